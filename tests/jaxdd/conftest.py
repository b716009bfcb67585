"""Nearly every program here runs briefly, and for the tests of one file only."""

import jax
import pytest


@pytest.fixture(autouse=True, scope="module")
def _compile_quickly_and_store_nothing():
    """Like `quick_compiler`, but for the fixtures of a module too."""
    least = jax.config.jax_persistent_cache_min_compile_time_secs
    jax.config.update("jax_persistent_cache_min_compile_time_secs", float("inf"))
    jax.config.update("jax_disable_most_optimizations", True)
    yield
    jax.config.update("jax_disable_most_optimizations", False)
    jax.config.update("jax_persistent_cache_min_compile_time_secs", least)
