"""Shortening the wait for JAX's compiler.

The settings go through the environment before JAX is imported, so a campaign's workers get them.
"""

import contextlib
import os
import re
import warnings
from pathlib import Path
from typing import Any

import platformdirs

_CACHE_TROUBLE = re.compile(
    r"Error (reading|writing) persistent compilation cache entry for '(.+?)'"
)
_EMITTERS = "--xla_cpu_use_fusion_emitters"


def keep_results() -> None:
    """Turn on JAX's persistent cache in the user's cache folder, unless they have their own."""
    if "JAX_COMPILATION_CACHE_DIR" in os.environ:
        return
    try:
        folder = platformdirs.user_cache_path("jaxdd", appauthor=False) / "compiled"
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except (OSError, RuntimeError):  # A read-only home folder, or none.
        return
    os.environ["JAX_COMPILATION_CACHE_DIR"] = str(folder)
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
    _heal_quietly(folder)


def _heal_quietly(folder: Path) -> None:
    """JAX warns of an entry that it cannot read and compiles again, but never replaces it."""
    show = warnings.showwarning

    def heal_or_show(message: Warning | str, *details: Any, **options: Any) -> None:
        trouble = _CACHE_TROUBLE.match(str(message))
        if trouble is None:
            show(message, *details, **options)
        elif trouble[1] == "reading":
            with contextlib.suppress(OSError):
                for entry in folder.glob(f"{trouble[2]}-*"):
                    entry.unlink()

    warnings.showwarning = heal_or_show


def choose_fast_compiler() -> None:
    """On jaxlib 0.10 the older CPU code generator compiles the solver in half the time."""
    from jaxlib.version import __version__

    flags = os.environ.get("XLA_FLAGS", "")
    # A flag that XLA does not know is fatal, and one that starts with no dash names a file.
    if __version__.startswith("0.10.") and _EMITTERS not in flags and flags.strip()[:1] in "-":
        os.environ["XLA_FLAGS"] = f"{flags} {_EMITTERS}=false".strip()
