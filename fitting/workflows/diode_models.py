"""The models of a one-layer diode: a mobility, and the terms that a real film adds."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

import jaxdd
from fitting.objective.blocks import joined
from fitting.objective.space import Space, build_space
from fitting.problem.definition import Free, Problem
from fitting.problem.jv import JV
from fitting.problem.measurement import Points
from fitting.result.records import Derived, Estimate, WeightedModel
from fitting.uncertainty.analysis import Analysis
from fitting.uncertainty.averaging import Component
from fitting.uncertainty.evidence import QUANTILE
from fitting.workflows import terms
from fitting.workflows.doubts import spread_among, thickness_effect
from fitting.workflows.model_set import Lead, Model, ModelSet
from fitting.workflows.published import published_sigma
from fitting.workflows.variants import Choice, is_one_temperature, temperatures, variant

_NODES = 49
_LEAST_SIGMA = 0.045  # eV. In a narrower band, a broad trap takes the place of the DOS.
_LIMITING = 0.42  # eV: a barrier that is sure to show


def _circuit(points: Points) -> dict[str, float]:
    """The resistances that would just show in J-V curves with these points."""
    resistances = np.abs(points.x / np.where(points.target == 0, np.nan, points.target))
    least, most = np.nanquantile(resistances[resistances > 0], [0.01, 0.97])
    return {terms.CIRCUIT["series"]: 0.1 * least, terms.CIRCUIT["shunt"]: 3 * most}


class DiodeModels(ModelSet):
    """Its main values are σ, mu0, the site density and both barriers."""

    odds = terms.ODDS

    def __init__(self, problem: Problem, name: str) -> None:
        curves = [m.points() for m in build_space(problem).measurements if isinstance(m, JV)]
        self.guesses = _circuit(joined(curves)) if any(p.x.size for p in curves) else {}
        self._given, self._bare = problem, terms.without_free_terms(problem)
        self._one_temperature = is_one_temperature(temperatures(problem))
        ((self._carrier, band),) = self._bare.device.layers[0].bands.items()
        self.main_keys = [f"layer1.{self._carrier}.{k}" for k in ("sigma", "mobility.mu0", "sites")]
        self.main_keys += [
            f"{side}.{key}" for side in ("left", "right") for key in ("barrier", "work_function")
        ]
        self._fixed_traps, self.known = bool(band.traps), terms.present(self._bare.device)
        self.optional = [t for t in terms.ODDS if t not in self.known]
        if band.traps:
            self.optional = [term for term in self.optional if term not in terms.TRAPS]
        own = vars(type(band.mobility)).get("model_name")
        simple = ["poole-frenkel", "constant"] * self._one_temperature
        self.bases = list(dict.fromkeys(filter(None, ["egdm", "ecdm", *simple, own])))
        if self._one_temperature and "gill" in self.bases:
            self.bases.remove("gill")
        self.target = None
        if name != "auto":
            wanted = Choice.named(name).terms
            parts = [part.strip() for part in name.split("+")]
            mobility = "+".join(part for part in parts if part not in (*wanted, "gaussian-trap"))
            self.target = Model(mobility, wanted - self.known)
            self.bases, self.optional = (
                [mobility],
                [t for t in terms.ODDS if t in self.target.terms],
            )
        super().__init__()

    def problem(self, model: Model) -> Problem:
        problem = variant(self._bare, model.base, self._fixed_traps, gaussian=True)
        problem, roles = terms.with_terms(problem, model.terms), {}
        for name, *_ in jaxdd.named_values(problem.device):
            if name.endswith(".temperature_exponent") and not self._one_temperature:
                roles[name] = problem.parameters.get(name, Free())
        sigma = problem.parameters.get(name := self.main_keys[0])
        if isinstance(sigma, Free) and sigma.min is None and (sigma.start or 1) > _LEAST_SIGMA:
            roles[name] = dataclasses.replace(sigma, min=_LEAST_SIGMA)
        parameters = {**problem.parameters, **roles}
        return terms.for_weighing(dataclasses.replace(problem, parameters=parameters))

    def family(self, model: Model) -> Model:
        mobility = "poole-frenkel" if model.base == "constant" else model.base
        shared = set(terms.ODDS) - self.known - {"lowering"}
        shared -= set(terms.TRAPS) if self._fixed_traps else set()
        return Model(mobility, frozenset(shared) | model.terms)

    def nodes(self, model: Model) -> int:
        return _NODES

    def switched_off(self, model: Model, device: jaxdd.Device) -> dict[str, float]:
        off = {f"layer1.{self._carrier}.mobility.gamma": 0.0} if model.base == "constant" else {}
        for term in self.family(model).terms - model.terms:
            off |= terms.switched_off(device, term)
        return off

    def keys_of(self, device: jaxdd.Device, term: str) -> list[str]:
        return terms.keys_of(device, term)

    def key_in_family(self, model: Model, key: str) -> str:
        second = "exponential-trap" in model.terms and "trap" not in model.terms
        return key.replace(".trap1.", ".trap2.") if second else key

    def common(self, model: Model, name: str) -> str:
        return self.key_in_family(model, name)

    def first_searches(self, starts: int) -> dict[Model, int]:
        """Each mobility bare, and with its usual terms."""
        bases = [base for base in self.bases if base != "constant"] or ["constant"]
        usual = frozenset(self.optional) - {"exponential-trap", "lowering"}
        bare = {Model(base): -(-starts // 2) for base in bases}
        return bare | {self.target or Model(base, usual): starts for base in bases}

    def singles(self) -> list[str]:
        return [term for term in self.optional if term != "lowering"]

    def shaken(self, ranked: Sequence[Lead]) -> Iterator[Lead]:
        """Each mobility's best with a limiting contact, since an ohmic one has no gradient."""
        injecting = "left.barrier" if self._carrier == "holes" else "right.barrier"
        for model, values in {lead[0].base: lead for lead in reversed(ranked)}.values():
            if injecting in values:
                other = _LIMITING if values[injecting] < _LIMITING - 0.15 else 0.1
                kept = {key: x for key, x in values.items() if ".trap" not in key}
                yield model, kept | {injecting: other}

    def neighbours(self, model: Model, is_best: bool) -> Iterator[Model]:
        """With one term more or fewer, another shape of trap, or another mobility."""
        for term in self.optional:
            # Lowering needs a program of its own.
            if term != "lowering" or is_best or term in model.terms:
                others = set(terms.TRAPS) - {term} if term in terms.TRAPS else set()
                yield model._replace(terms=(model.terms ^ {term}) - others)
        plain = model.terms - {"lowering"}
        yield from (Model(name, plain) for name in self.bases if name != model.base)

    def profiled(self, space: Space) -> list[tuple[str, ...]]:
        return [(p.name,) for p in space.free if p.key in self.main_keys[:2]]

    def revised(self, key: str, estimate: Estimate) -> Estimate:
        if key != self.main_keys[0] or not self._one_temperature:
            return estimate
        return dataclasses.replace(
            estimate, interval=estimate.bounds, status="undetermined", limit=None
        )

    def headline(self, component: Component) -> dict[str, tuple[float, float, float]]:
        space, z, linear, _ = component
        reach = np.pad(QUANTILE * linear.errors, (0, z.size - linear.errors.size))
        low, value, high = (space.named(z + side * reach) for side in (-1, 0, 1))
        main = (p.name for p in space.free if p.key in self.main_keys)
        return {name: (low[name], value[name], high[name]) for name in main}

    def first_result(self, model: Model, values: Mapping[str, float]) -> list[str]:
        found = {name.partition("@")[0]: x for name, x in values.items()}
        sigma, mu0 = map(found.get, self.main_keys[:2])
        parts = [] if mu0 is None else [f"mu0 near {mu0:.2g} m^2/(V s)"]
        if sigma is not None and not self._one_temperature:
            parts.append(f"sigma near {1e3 * sigma:.0f} meV")
        return parts

    def other_figures(self, seed: int) -> dict[str, Derived]:
        return {} if self._one_temperature else published_sigma(self._given, seed)

    def caution(self, listed: Sequence[WeightedModel], analysis: Analysis) -> str:
        sigma_known = not self._one_temperature
        moves = spread_among(listed, self._carrier, sigma_known)
        return moves + thickness_effect(analysis, sigma_known)
