"""Have XLA compile a loop over nodes into one CPU kernel."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import jax
from jax.experimental.xla_metadata import set_xla_metadata

F = TypeVar("F", bound=Callable[..., Any])


def single_kernel(function: F) -> F:
    """Mark a function of arrays, made of arithmetic and scans alone, as one unit of work.

    Before JAX 0.12 the CPU runtime dispatches every operation of every trip of a loop, which
    costs ten times the arithmetic. Later versions fuse such loops unasked. The mark changes no
    result, and other backends ignore it.
    """
    jitted = jax.jit(function)
    if jax.__version_info__ >= (0, 12):
        return cast(F, jitted)

    @functools.wraps(function)
    def marked(*arguments: Any) -> Any:
        with set_xla_metadata(xla_cpu_small_call="true", inlineable="false"):
            return jitted(*arguments)

    return cast(F, marked)
