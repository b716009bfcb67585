"""Fit jaxdd devices to measured J-V curves.

    result = fitting.fit(fitting.load_problem("fit.toml"))

Names are imported when first used, so that reading data or a stored result does not load JAX.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._compare import Comparison, compare
    from ._errors import FitError
    from ._fit import fit, make_loss
    from ._fitfile import load_problem
    from ._problem import Dataset, Free, Prior, Problem, Tied, Uncertain
    from ._result import Result, load_result
    from .data import Curve, DataError, read_curves
    from .output import save_result

_HOMES = {
    "._compare": ("Comparison", "compare"),
    "._errors": ("FitError",),
    "._fit": ("fit", "make_loss"),
    "._fitfile": ("load_problem",),
    "._problem": ("Dataset", "Free", "Prior", "Problem", "Tied", "Uncertain"),
    "._result": ("Result", "load_result"),
    ".data": ("Curve", "DataError", "read_curves"),
    ".output": ("save_result",),
}

__all__ = [
    "Comparison",
    "Curve",
    "DataError",
    "Dataset",
    "FitError",
    "Free",
    "Prior",
    "Problem",
    "Result",
    "Tied",
    "Uncertain",
    "compare",
    "fit",
    "load_problem",
    "load_result",
    "make_loss",
    "read_curves",
    "save_result",
]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(module, __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
