"""`jaxdd check`."""

import math

import typer

from . import _console
from ._compilation import use_every_platform
from ._options import NOT_CONVERGED

_NO_ACCELERATOR = (
    "JAX finds no GPU, so there is nothing to compare the CPU with. On Linux or WSL, an NVIDIA GPU "
    'needs its driver and the extra "cuda": pip install ".[cuda]". JAX supports no GPU on native '
    "Windows or on macOS."
)


def check() -> None:
    """Run reference devices, a gradient and a batch on your GPU and on the CPU, and compare them.

    Prints how well they agree and how long each takes. The exit status is 1 if they differ.
    """
    use_every_platform()
    import jax

    from fitting.workflows.platforms import AGREEMENT, cases, difference, tried

    processors = list(dict.fromkeys([jax.devices("cpu")[0], jax.devices()[0]]))
    names = " and ".join(processor.device_kind for processor in processors)
    _console.emit(
        f"JAX {jax.__version__} on {names}. Times are of the first call, and a later one."
    )
    _console.emit(_row("case", [p.platform.upper() for p in processors], "agreement"))
    faults = 0
    for case in cases():
        with _console.waiting(f"Running {case.name}"):
            trials = [tried(case, processor) for processor in processors]
        apart = difference(trials)
        faults += apart > AGREEMENT
        verdict = f"to {apart:.0e}" if apart <= AGREEMENT else f"DIFFERS by {apart:.0e}"
        if apart == math.inf:
            verdict = "FAILED to converge"
        elif len(trials) == 1:
            verdict = "converged"
        times = [f"{trial.first_seconds:.1f} s, {1e3 * trial.seconds:.1f} ms" for trial in trials]
        _console.emit(_row(case.name, times, verdict))
    if len(processors) == 1:
        _console.emit(_NO_ACCELERATOR)
    if faults:
        _console.emit("Do not trust this platform. Please report these lines as a fault of jaxdd.")
    raise typer.Exit(NOT_CONVERGED if faults else 0)


def _row(name: str, times: list[str], verdict: str) -> str:
    return f"{name:<36}{''.join(f'{each:<22}' for each in times)}{verdict}"
