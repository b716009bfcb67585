"""Nearly every program here runs briefly."""

import jax
import pytest


@pytest.fixture(autouse=True, scope="module")
def _compile_quickly():
    """Like `quick_compiler`, but for the fixtures of a module too."""
    jax.config.update("jax_disable_most_optimizations", True)
    yield
    jax.config.update("jax_disable_most_optimizations", False)
