"""Call a compiled function of a device with as little Python as can be.

Checking a device takes about as long as sweeping it. So a device is checked beforehand only if a
compilation is at stake. Otherwise the compiled program judges it, and `check` then names the fault.
"""

import functools
import warnings
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import numpy as np
from jax.core import Tracer

from jaxdd.physics.device import Device
from jaxdd.physics.light import light_warnings
from jaxdd.physics.validity import check, is_valid

T = TypeVar("T")
_DYNAMIC = (jax.Array, np.ndarray, np.generic)


class _Compiled:
    """A function for one structure of arguments, in which all leaves but arrays are fixed."""

    def __init__(self, function: Callable[..., Any], tree: Any, fixed: tuple) -> None:
        def flat(*arrays: Any) -> tuple[Any, Any]:
            given = iter(arrays)
            device, *rest = tree.unflatten(next(given) if x is None else x[1] for x in fixed)
            return function(device, *rest), is_valid(device)

        flat.__name__ = function.__name__
        self.call, self.shapes = jax.jit(flat), set()


_compiled = functools.lru_cache(maxsize=None)(_Compiled)


def warn_of_light(device: Device, stacklevel: int) -> None:
    """What the commands print of a device's generation, as Python's warnings."""
    for sentence in light_warnings(device):
        warnings.warn(sentence, stacklevel=stacklevel + 1)


def dispatch(function: Callable[..., T], device: Device, *arguments: Any) -> T:
    """`function(device, *arguments)`, compiled. A concrete device that is unphysical is refused."""
    own, device_tree = jax.tree.flatten(device)
    others, tree = jax.tree.flatten(arguments)
    concrete = not any(isinstance(leaf, Tracer) for leaf in own)
    # The Python floats of a user's model are values like any other.
    leaves = [*(np.asarray(x) if isinstance(x, float) else x for x in own), *others]
    arrays = [x for x in leaves if isinstance(x, _DYNAMIC)]
    fixed = tuple(None if isinstance(x, _DYNAMIC) else (type(x), x) for x in leaves)
    whole = jax.tree_util.treedef_tuple([device_tree, *tree.children()])
    compiled, shapes = _compiled(function, whole, fixed), tuple(x.shape for x in arrays)
    if concrete and shapes not in compiled.shapes:
        check(device)
    result, valid = compiled.call(*arrays)
    compiled.shapes.add(shapes)
    if concrete and (isinstance(valid, Tracer) or not valid):
        check(device)
    warn_of_light(device, stacklevel=3)
    return result
