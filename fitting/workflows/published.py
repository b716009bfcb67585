"""σ of the plain EGDM as Felekidis, Melianas and Kemerink fit it (Org. Electron. 61, 318, 2018)."""

import dataclasses

import jaxdd
from fitting.data import Curve
from fitting.errors import FitError
from fitting.problem.definition import Free, Problem
from fitting.result.records import Derived
from fitting.workflows.fit import fit

_FROM = 2.0  # V
_NOTE = (
    "The plain EGDM with Boltzmann statistics, a temperature exponent of 0.44, no cut-offs and "
    "barriers up to 0.2 eV, from 2 V up. For comparison with the literature: its interval knows "
    "no other model."
)


def published_sigma(problem: Problem, seed: int) -> dict[str, Derived]:
    """Nothing, if the curves do not reach far enough beyond 2 V."""
    (layer,), (carrier,) = problem.device.layers, problem.device.carriers
    mobility = {
        "model": "egdm",
        "mu0": "1e-9 m^2/(V s)",
        "at": "300 K",
        "temperature_exponent": 0.44,
        "cutoffs": False,
    }
    band = {
        "sites": "2e26 m^-3",
        "sigma": "0.09 eV",
        "statistics": "boltzmann",
        "mobility": mobility,
    }
    table = {
        "left": {"barrier": "0.1 eV"},
        "right": {"barrier": "0.1 eV"},
        "layer": {carrier: band},
    }
    known = {
        "temperature": problem.device.temperature,
        "layer1.thickness": layer.thickness,
        "layer1.permittivity": layer.permittivity,
    }
    device = jaxdd.files.build_device(table, "", defaults={k: float(x) for k, x in known.items()})[
        0
    ]
    free = {f"layer1.{carrier}.{key}": Free() for key in ("sigma", "sites", "mobility.mu0")}
    free |= {f"{side}.barrier": Free(max=0.2) for side in ("left", "right")}
    try:
        data = [
            dataclasses.replace(d, curves=curves, min_voltage=max(d.min_voltage or 0, _FROM))
            for d in problem.datasets
            if (curves := [curve for curve in d.curves if isinstance(curve, Curve)])
        ]
        plain = Problem(device, data, free, starts=6, nodes=49, solver=problem.solver)
        result = fit(plain, seed=seed, band_diagram=False, workers=1)
    except FitError:
        return {}
    sigma = result.parameters[f"layer1.{carrier}.sigma"]
    status = "undetermined" if result.adequacy == "poor" or not result.converged else sigma.status
    found = Derived(
        value=sigma.value, unit="eV", interval=sigma.interval, status=status, note=_NOTE
    )
    return {"published_sigma": found}
