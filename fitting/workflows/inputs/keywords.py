"""The commands' options as keywords in Python."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from fitting.errors import FitError
from fitting.workflows.inputs.sources import as_paths

P = ParamSpec("P")
T = TypeVar("T")
_SPELLING = "In Python, an option such as --min-voltage is the keyword min_voltage=."


def from_python(function: Callable[P, T]) -> Callable[P, T]:
    """Messages name options as the command spells them, so an error gets a note on that."""

    @functools.wraps(function)
    def noted(*arguments: P.args, **keywords: P.kwargs) -> T:
        try:
            return function(*arguments, **keywords)
        except ValueError as error:
            if " --" in f" {error}":
                error.add_note(_SPELLING)
            raise

    return noted


def running_options(options: dict[str, Any], workers: int | None) -> int | None:
    """Take `plugin`, `platform` and `jobs` out of the options, and return the workers."""
    import jax

    from fitting.simulation import load_plugins

    if plugins := options.pop("plugin", None):
        load_plugins(as_paths(plugins))
    if (platform := options.pop("platform", None)) not in (None, jax.default_backend()):
        raise FitError(
            f"JAX runs on the {jax.default_backend().upper()} in this process, and not on "
            f"{platform!r}. Set JAX_PLATFORMS before it starts, or leave platform out."
        )
    jobs = options.pop("jobs", None)
    return jobs if workers is None else workers
