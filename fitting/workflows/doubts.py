"""Sentences on how the values move with the model and the thickness, and on what would decide."""

from collections.abc import Iterator, Sequence

import numpy as np

from fitting.objective.space import Space
from fitting.problem.jv import THICKNESS
from fitting.result.records import WeightedModel
from fitting.uncertainty.analysis import Analysis
from fitting.uncertainty.averaging import response

_MATTERS = 0.02  # the weight from which a model is in play
_DECIDES = {
    "trap": "a film of another thickness, or a capacitance spectrum",
    "exponential-trap": "a film of another thickness, or a capacitance spectrum",
    "doping": "a capacitance-voltage curve",
    "series": "a four-wire measurement, or the resistance of a shorted pixel",
    "shunt": "the reverse branch, and a colder curve",
    "lowering": "the reverse branch, or a film of another thickness",
}


def _values(models: Sequence[WeightedModel], field: str) -> np.ndarray:
    """Of the first parameter of each model that ends in `field`; NaN if it has none."""
    found = (
        (x for k, x in m.values.items() if k.partition("@")[0].endswith(field)) for m in models
    )
    return np.array([next(values, np.nan) for values in found])


def spread_among(models: Sequence[WeightedModel], carrier: str, sigma_known: bool) -> str:
    """How far σ and mu0 move from model to model."""
    models = [model for model in models if model.weight >= _MATTERS]
    sigma, mu0 = 1e3 * _values(models, f"{carrier}.sigma"), _values(models, ".mu0")
    unknown = " One temperature cannot tell sigma." * (not sigma_known)
    if len(models) == 1:
        return f"The intervals are those of {models[0].name}, the one model in play.{unknown}"
    moves = [f"sigma by {np.ptp(sigma):.1f} meV"] * bool(sigma_known and np.isfinite(sigma).all())
    moves += [f"mu0 by a factor of {mu0.max() / mu0.min():.3g}"] * bool(np.isfinite(mu0).all())
    moved = f", which move {' and '.join(moves)}" * bool(moves)
    return f"The intervals take in the {len(models)} models in play{moved}.{unknown}"


def advice(models: Sequence[WeightedModel], carrier: str, sigma_known: bool) -> Iterator[str]:
    """The measurements that would settle the open questions which move σ or mu0 the most."""
    if not sigma_known:
        yield "To learn sigma, and to tell traps from the band, add curves at lower temperatures."
    weight, parts = np.array([m.weight for m in models]), [m.name.split("+") for m in models]
    moving = [
        np.log(_values(models, ".mu0")) / 0.2,
        _values(models, f"{carrier}.sigma") / 0.003 * sigma_known,
    ]
    values, questions = np.nan_to_num(moving), []
    for feature in dict.fromkeys([parts[0][0], *(term for part in parts for term in part[1:])]):
        has = np.array([feature in part for part in parts])
        if _MATTERS < (share := weight[has].sum()) < 1 - _MATTERS:
            means = (np.average(values[:, side], 1, weight[side]) for side in (has, ~has))
            questions.append((float(np.abs(np.subtract(*means)).max()), share, feature))
    remedies = set()
    for effect, share, feature in sorted(questions, reverse=True)[:2]:
        remedy = _DECIDES.get(feature, "curves up to higher fields, or a film of another thickness")
        if effect > 1 and remedy not in remedies:
            remedies.add(remedy)
            yield (
                f"Models with {feature} have {share:.0%} of the weight, and give other values than "
                f"the rest. To decide, add {remedy}."
            )
    if sigma_known and not remedies and len(models) > 1:
        yield "The models in play agree on sigma and mu0, so nothing has to choose among them."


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


def cell_doubts(models: Sequence[WeightedModel], space: Space) -> tuple[str, list[str]]:
    """How far a cell's mobility moves among the models, and what would narrow it."""
    models = [model for model in models if model.weight >= _MATTERS]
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
    lights = {m.values[space.layout.slot("intensity")] for m in space.measurements if m.size}
    wanted = {
        "a dark curve that goes well past Voc, for the resistances and the mobility": 0
        not in lights,
        "curves at a tenth and a hundredth of a sun, for the traps": len(lights - {0}) < 3,
    }
    found = [f"Add {text}." for text, lacking in wanted.items() if lacking]
    if len({model.name.partition("+")[0] for model in models}) > 1:
        found.append(
            "The curves fit more than one kind of contact. Write the layers that you know into "
            "fit.toml, or fit a cell of another thickness."
        )
    return caution, found
