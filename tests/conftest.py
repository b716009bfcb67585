"""Most of the suite's time goes into compiling, so all its processes share what they compile."""

import os
import tempfile

from fitting.cli._compilation import choose_fast_compiler

choose_fast_compiler()


def pytest_configure(config):
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        cache = tempfile.TemporaryDirectory(prefix="jaxdd-tests-")
        config.add_cleanup(cache.cleanup)
        os.environ["JAX_COMPILATION_CACHE_DIR"] = cache.name
