"""What the command and the stored programs share about compiling. This does not import JAX."""

import os
import stat

from jaxlib.version import __version__

EMITTERS = "xla_cpu_use_fusion_emitters"


def emitters_slow_it_down() -> bool:
    """On jaxlib 0.10 they double the time to compile, unless XLA_FLAGS has decided on them."""
    return __version__.startswith("0.10.") and EMITTERS not in os.environ.get("XLA_FLAGS", "")


def distrust(status: os.stat_result) -> str | None:
    """Why a file or a folder may hold another user's code, if it may. Windows has no such bits."""
    if not hasattr(os, "geteuid"):
        return None
    if status.st_uid != os.geteuid():
        return "another user owns it"
    return "other users can write to it" if status.st_mode & (stat.S_IWGRP | stat.S_IWOTH) else None
