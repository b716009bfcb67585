"""Where JAX computes, and how the wait for its compiler is shortened.

The settings go through the environment before JAX is imported, so a campaign's workers get them.
"""

import contextlib
import os
import re
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import platformdirs

from fitting.compiler import EMITTERS, distrust, emitters_slow_it_down
from fitting.errors import FitError

from . import _console

_CACHE_TROUBLE = re.compile(
    r"Error (reading|writing) persistent compilation cache entry for '(.+?)'"
)
MAX_CACHE_BYTES = 500 * 2**20
# A whole loop of Newton steps becomes one kernel, as it does unasked from JAX 0.12 on. Unrolling
# and packing its many short loops would take a third of the time to compile, and gain nothing.
_BACKEND = "xla_backend_extra_options"
_BACKEND_OPTIONS = (
    "xla_cpu_small_while_loop_byte_threshold=10000000",
    "xla_cpu_disable_loop_unrolling=1",
    "xla_cpu_disable_slp_vectorizer=1",
)
# This pass makes three kernels of each sum over the mesh, which is too short to gain by that.
_SKIPPED, _SKIPPED_PASS = "xla_disable_hlo_passes", "tree_reduction_rewriter"


def keep_results() -> None:
    """Keep programs beside JAX's cache if the user has set that, or else in their cache folder."""
    own = os.environ.get("JAX_COMPILATION_CACHE_DIR")
    off = os.environ.get("JAX_ENABLE_COMPILATION_CACHE", "").lower() in ("0", "false", "no", "off")
    if "JAXDD_PROGRAMS" in os.environ:  # The workbench has done it for the fits that it starts.
        return
    if off or own == "" or "://" in (own or ""):
        return
    if not (folders := next(filter(_made_private, _places(own)), None)):
        return
    prune(folders, MAX_CACHE_BYTES)
    os.environ["JAXDD_PROGRAMS"] = str(folders[0].absolute())
    if not own:
        os.environ["JAX_COMPILATION_CACHE_DIR"] = str(folders[1])
        os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
        _heal_quietly(folders[1])


def _places(own: str | None) -> Iterator[list[Path]]:
    """In order of preference: a folder for our programs, and one for JAX if it has none."""
    names = ["programs"] if own else ["programs", "compiled"]
    if own:
        yield [Path(own, "jaxdd-programs")]
    with contextlib.suppress(RuntimeError):  # There is no home folder.
        yield [platformdirs.user_cache_path("jaxdd", appauthor=False) / name for name in names]
    user = os.geteuid() if hasattr(os, "geteuid") else "user"
    with contextlib.suppress(OSError):  # There is no temporary one.
        yield [Path(tempfile.gettempdir(), f"jaxdd-{user}-{name}") for name in names]


def _made_private(folders: list[Path]) -> bool:
    """Whether this user, and no other, can write to them. What is stored there is run as code."""
    try:
        for folder in folders:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            if reason := distrust(folder.stat()) or _planted(folder):
                _console.warn(
                    f"Compiled programs are not kept in {folder}, since {reason} and they are run "
                    "as code. Delete it, or set XDG_CACHE_HOME to a folder of your own."
                )
                return False
    except OSError:
        return False
    return all(os.access(folder, os.W_OK | os.X_OK) for folder in folders)


def _planted(folder: Path) -> str | None:
    """A link of another user's would have us fill and prune any folder of ours that they choose."""
    is_foreign = hasattr(os, "geteuid") and folder.lstat().st_uid != os.geteuid()
    return "another user has made that link" if is_foreign else None


def prune(folders: list[Path], most: int) -> None:
    """Delete the files that were used longest ago, until the rest hold at most `most` bytes."""
    files = []
    for path in (path for folder in folders for path in folder.glob("*")):
        with contextlib.suppress(OSError):  # Another process may be doing the same.
            status = path.stat()
            files.append((max(status.st_atime, status.st_mtime), status.st_size, path))
    for _, size, path in sorted(files, reverse=True):
        if (most := most - size) < 0:
            with contextlib.suppress(OSError):
                path.unlink()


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
    """For every program of this process."""
    # Otherwise each operation carries the Python stack that made it through the compiler.
    os.environ.setdefault("JAX_TRACEBACK_IN_LOCATIONS_LIMIT", "0")
    flags = os.environ.get("XLA_FLAGS", "")
    if flags.strip()[:1] not in "-":  # It names a file.
        return
    if emitters_slow_it_down():  # A flag that XLA does not know is fatal.
        flags += f" --{EMITTERS}=false"
    if _BACKEND not in flags:
        flags += f" --{_BACKEND}={','.join(_BACKEND_OPTIONS)}"
    if _SKIPPED not in flags:
        flags += f" --{_SKIPPED}={_SKIPPED_PASS}"
    os.environ["XLA_FLAGS"] = flags.strip()


def _use(platforms: str) -> None:
    os.environ.update(JAX_PLATFORMS=platforms, JAXDD_CPU_ONLY=str(int(platforms == "cpu")))


def prefer_the_cpu() -> None:
    """Leave a GPU alone unless asked, and then take of its memory only what is used."""
    _use(os.environ.get("JAX_PLATFORMS", "cpu"))
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    # XLA's log is for its developers. It has an alarm for any slow compilation, say.
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")


def use_every_platform() -> None:
    """Before anything is computed."""
    import jax

    _use("")
    jax.config.update("jax_platforms", "")


def choose_platform(platform: str | None) -> None:
    """Follow `--platform`, before anything is computed."""
    if platform is None:
        return
    import jax

    _use(wanted := "cpu" if platform == "cpu" else "")
    jax.config.update("jax_platforms", wanted)
    if jax.default_backend() != platform:
        raise FitError(
            f"--platform {platform}: JAX finds no {platform.upper()}. Leave the option out, or for "
            'an NVIDIA GPU install its driver and the extra "cuda": pip install ".[cuda]".'
        )
