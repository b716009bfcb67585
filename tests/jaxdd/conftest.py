"""Nearly every program here runs briefly, and for the tests of one file only."""

import pytest


@pytest.fixture(autouse=True, scope="module")
def _compile_quickly_and_store_nothing():
    """Like `quick_compiler`, but for the fixtures of a module too."""
    import jax  # not before the cache's folder is set
    from jax.experimental.compilation_cache.compilation_cache import reset_cache

    def choose(quick, store):
        jax.config.update("jax_disable_most_optimizations", quick)
        jax.config.update("jax_enable_compilation_cache", store)
        reset_cache()

    stored = jax.config.jax_enable_compilation_cache
    choose(quick=True, store=False)
    yield
    choose(quick=False, store=stored)
