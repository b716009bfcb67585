"""The exception to the quick compiler that these tests have by default."""

import contextlib

import jax


@contextlib.contextmanager
def optimised(wanted=True):
    """For programs that run long: twice the time to compile, and a third of it to run.

    It is the first call that counts, for a program is not compiled again.
    """
    before = jax.config.read("jax_disable_most_optimizations")
    jax.config.update("jax_disable_most_optimizations", not wanted)
    try:
        yield
    finally:
        jax.config.update("jax_disable_most_optimizations", before)
