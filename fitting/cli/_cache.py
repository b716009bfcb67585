"""JAX's persistent compilation cache, in the user's cache folder."""

import os

import platformdirs


def enable() -> None:
    """Turn the cache on, unless the user has set it up. Call this before JAX is imported.

    The settings go through the environment, so that the workers of a campaign inherit them.
    """
    if "JAX_COMPILATION_CACHE_DIR" in os.environ:
        return
    folder = platformdirs.user_cache_path("jaxdd", appauthor=False) / "compiled"
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError:
        return
    os.environ["JAX_COMPILATION_CACHE_DIR"] = str(folder)
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
