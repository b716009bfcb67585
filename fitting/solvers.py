"""The solvers that commands and fit files can name."""

from typing import Any

import jaxdd

MAX_STEPS, TOLERANCE = int(jaxdd.Hybrid().max_steps), jaxdd.Hybrid().tolerance


def solver_named(
    name: str, tolerance: float = TOLERANCE, steps: Any = MAX_STEPS
) -> jaxdd.AbstractSolver:
    """That of "gummel" or "hybrid". The limits are for the latter; Gummel's keeps its own."""
    return jaxdd.Gummel(accelerated=True) if name == "gummel" else jaxdd.Hybrid(tolerance, steps)
