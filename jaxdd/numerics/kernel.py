"""Hints on how XLA should cut the work into kernels. They change no result."""

import functools
import os
from collections.abc import Callable
from typing import Any, TypeVar, cast

import jax
import jax.numpy as jnp
from jax.experimental.xla_metadata import set_xla_metadata

from jaxdd.physics.quantity import Values

T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])
_RECENT = jax.__version_info__ >= (0, 12)


def once(values: T) -> T:
    """Have `values`, and every derivative that passes through them, computed once and stored.

    XLA otherwise repeats the whole chain of products behind them in each kernel that uses them.
    """

    def stored(x: Values) -> Values:
        if _RECENT:
            return jax.lax.optimization_barrier(x)
        # Older versions drop a barrier before they fuse, but never repeat a division. The ones
        # follow x so that `vmap` batches them: XLA makes a product of dividing by a broadcast.
        return x / jax.lax.optimization_barrier(jnp.where(x > 0, 1.0, 1.0))

    return jax.tree.map(stored, values)


def single_kernel(function: F) -> F:
    """Mark a function of arrays, made of arithmetic and scans alone, as one unit of work.

    Before JAX 0.12 the CPU runtime dispatches every operation of every trip of a loop, which
    costs ten times the arithmetic. Later versions fuse such loops unasked. Other backends ignore
    the mark.
    """
    if _RECENT:
        return cast(F, jax.jit(function))

    @jax.jit
    @functools.wraps(function)
    def jitted(*arguments: Any) -> Any:
        # Or every call within it would be marked too, and nothing fused across those.
        with set_xla_metadata(xla_cpu_small_call="false", inlineable="true"):
            return function(*arguments)

    @functools.wraps(function)
    def marked(*arguments: Any) -> Any:
        with set_xla_metadata(xla_cpu_small_call="true", inlineable="false"):
            return jitted(*arguments)

    return cast(F, marked)


def by_platform(cpu: Callable[..., T], accelerator: Callable[..., T], *arguments: Any) -> T:
    """Call the form that suits the platform for which the program is lowered.

    Both are traced, unless the process has set JAXDD_CPU_ONLY, as the command does.
    """
    if os.environ.get("JAXDD_CPU_ONLY") == "1":
        return cpu(*arguments)
    return jax.lax.platform_dependent(*arguments, cpu=cpu, default=accelerator)
