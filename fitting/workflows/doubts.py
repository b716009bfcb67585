"""Sentences on how the values move with the model and the thickness."""

from collections.abc import Sequence

import numpy as np

from fitting.problem.measurement import THICKNESS
from fitting.result.quoting import shown_models
from fitting.result.records import WeightedModel
from fitting.uncertainty.analysis import Analysis
from fitting.uncertainty.averaging import response


def _values(models: Sequence[WeightedModel], field: str) -> np.ndarray:
    """Of the first parameter of each model that ends in `field`; NaN if it has none."""
    found = (
        (x for k, x in m.values.items() if k.partition("@")[0].endswith(field)) for m in models
    )
    return np.array([next(values, np.nan) for values in found])


def spread_among(models: Sequence[WeightedModel], carrier: str, sigma_known: bool) -> str:
    """How far σ and mu0 move from model to model."""
    models = shown_models(models)
    sigma, mu0 = 1e3 * _values(models, f"{carrier}.sigma"), _values(models, ".mu0")
    unknown = " One temperature cannot tell sigma." * (not sigma_known)
    if len(models) == 1:
        return f"The intervals are those of {models[0].name}, the one model in play.{unknown}"
    moves = [f"sigma by {np.ptp(sigma):.1f} meV"] * bool(sigma_known and np.isfinite(sigma).all())
    moves += [f"mu0 by a factor of {mu0.max() / mu0.min():.3g}"] * bool(np.isfinite(mu0).all())
    moved = f", which move {' and '.join(moves)}" * bool(moves)
    return f"The intervals take in the {len(models)} models in play{moved}.{unknown}"


def thickness_effect(analysis: Analysis, sigma_known: bool) -> str:
    """What 5 % of thickness would do, unless the fit allows for its error already."""
    small, z = analysis.surrogate.objective, analysis.runs[0].best.z
    if any(parameter.key == THICKNESS for parameter in small.space.parameters):
        return ""
    effects = {}
    for parameter, shift in zip(small.space.free, response(small, z, THICKNESS, 0.05), strict=True):
        if parameter.key.endswith(".mu0"):
            effects["mu0"] = f"mu0 by {np.expm1(shift):+.0%}"
        elif parameter.key.endswith(("holes.sigma", "electrons.sigma")) and sigma_known:
            effects["sigma"] = f"sigma by {1e3 * shift * (parameter.spec.step or 0):+.1f} meV"
    changes = " and ".join(effects.values())
    return f" The thickness counts as exact; 5 % more would change {changes}." * bool(changes)


def cell_caution(models: Sequence[WeightedModel]) -> str:
    """How far a cell's mobility moves among the models."""
    models = shown_models(models)
    mobility = _values(models, "mobility")
    caution = f"The intervals are those of {models[0].name}, the one model in play."
    if len(models) > 1:
        moved = f", which move the mobility by a factor of {mobility.max() / mobility.min():.2g}"
        caution = f"The intervals take in the {len(models)} models in play"
        caution += moved * bool(np.isfinite(mobility).all()) + "."
    caution += (
        " A fill factor sets mobility against recombination, so both lean on their priors. Every "
        "model has a constant mobility, and a generation that no field changes."
    )
    return caution
