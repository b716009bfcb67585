"""The models that may describe one problem."""

import dataclasses
import functools
import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

from fitting.keys import Key
from fitting.models.changes import ODDS, Change, usual_change
from fitting.models.model import Base, Model, Tactics
from fitting.models.scatter import Width, inferred_widths, with_usual_scatter, with_widths
from fitting.models.term import Term
from fitting.objective.blocks import BLOCK, joined
from fitting.objective.cost import Objective, build_objective
from fitting.objective.space import Space, build_space, with_coordinates
from fitting.objective.threads import Spread
from fitting.problem.definition import Problem, rounded
from fitting.problem.deviations import slot_name, width_of, with_width
from fitting.problem.kinds.jv import JV
from fitting.problem.known import Known
from fitting.problem.layout import device_keys
from fitting.problem.measurements import layout_of
from fitting.problem.parameters import completed
from fitting.result.records import Floats
from fitting.uncertainty.surrogate import condensed

_TOLERANCE, _MAX_STEPS = 0.05, 250  # Of 100 currents, 99 are then right to 1e-4.
_QUICK_NODES = 64  # On a finer mesh, a block is worth handing to another thread.
_SEARCH_POWER = 0.4  # of the likelihood, which keeps in play all that any tempering would


@dataclass(eq=False)
class ModelSet:
    """Every base with every choice of terms, or the one model that is named.

    A value has one name in all models, its `common` one, wherever it lies in their devices. A
    model runs on the compiled program of its `host`, with the terms that it lacks switched off.

    Attributes:
        given: The problem that all models start from. The terms that it has are `known`.
        terms: In the order in which a name lists them.
        with_priors: Finishes the problem of any model. None if `given` is fitted as it is written.
        named: The model that was asked for, if any. Those that it contains only lead to it.
        ruled_out: Terms that no model gets unless they are named.
        required: Terms that every model gets.
        stated: What the user knows, each with the common name of its value.
        main_keys: The values that every model has, and that are quoted over all of them.
        unknowable: Those of them that this kind of data cannot tell.
        scatters: Whether every model gets the usual scatter between samples.
        changes: Those that a model may have. It has all that are `sure`.
        spread: Shares out the blocks of a slow model, which the others would wait for.
        widths: The posterior of each scatter's width, by the value's common name.
    """

    given: Problem
    bases: Sequence[Base]
    terms: Sequence[Term] = ()
    with_priors: Callable[[Problem], Problem] | None = None
    named: Model | None = None
    ruled_out: Collection[str] = ()
    required: frozenset[str] = frozenset()
    stated: Sequence[tuple[str, Known]] = ()
    main_keys: Collection[str] = ()
    unknowable: Collection[str] = ()
    tactics: Tactics = field(default_factory=Tactics)
    scatters: bool = False
    changes: Sequence[Change] = ()
    sure: frozenset[str] = frozenset()
    spread: Spread = map

    def __post_init__(self) -> None:
        hosts = [base.host for base in self.bases if base.host]
        self._bases = {base.name: base for base in (*hosts, *self.bases)}
        self._problems: dict[Model, Problem] = {}
        self._spaces: dict[Model, Space] = {}
        self._built = functools.cache(lambda base: self._bases[base].build(self.given))
        self.widths: dict[str, Width] = {}
        self.open_changes = [change for change in self.changes if change.name not in self.sure]
        self._every_change = frozenset(change.name for change in self.changes)
        self.known = frozenset(term.name for term in self.terms if term.is_in(self.given.device))
        self._open = [t for t in self.terms if t.name not in {*self.known, *self.ruled_out}]
        self.target = self.named and self.named._replace(terms=self.named.terms - self.known)
        self.optional = self.terms_of(self.target) if self.target else self._open

    @classmethod
    def of_one(cls, problem: Problem, name: str) -> "ModelSet":
        """A problem as it is written."""
        return cls(problem, [Base(name, lambda problem: problem)], named=Model(name))

    @property
    def is_written(self) -> bool:
        """Whether it is one problem, to be fitted as it is written."""
        return self.with_priors is None

    @property
    def infers_scatter(self) -> bool:
        """Whether the data can tell scatter from change, which takes two samples at one stage."""
        if not self.scatters:
            return False
        stages = {m.sample: m.stage for m in self.whole.space.measurements}
        return not self.changes or len(set(stages.values())) < len(stages)

    # The models, and how they are related.

    def terms_of(self, model: Model) -> list[Term]:
        return [term for term in self.terms if term.name in model.terms]

    def name(self, model: Model) -> str:
        """As `--model` takes it, with the terms that the problem fixes."""
        terms = self.terms_of(model._replace(terms=model.terms | self.known))
        return "+".join([model.base, *(term.name for term in terms)])

    def log_prior(self, model: Model) -> float:
        of_terms = sum(math.log(term.odds) for term in self.terms_of(model))
        return of_terms + len(model.changes - self.sure) * math.log(ODDS)

    def canonical(self, model: Model) -> Model:
        """With the required terms and changes, and without those that mean nothing in it."""
        model = model._replace(terms=model.terms | self.required)
        present = (model.terms | self.known) - self._bases[model.base].excludes
        kept = [t.name for t in self.terms_of(model) if not t.needs or t.needs in present]
        terms = present.intersection(kept)
        absent = {term.name for term in self.terms} - terms
        changes = frozenset(
            change.name
            for change in self.changes
            if change.name in model.changes | self.sure
            and any(Key(name).path[0] not in absent for name in change.moves)
        )
        return Model(model.base, terms, changes)

    def first_searches(self, starts: int) -> dict[Model, int]:
        """The models to search globally, and from how many starts."""
        names = [base.name for base in self.bases if base.searched] or [self.bases[0].name]
        usual = frozenset(term.name for term in self.optional if term.usual)
        bare, rich = self.tactics.counts(starts)
        if self.target:  # A term with a program of its own is slow, and is added afterwards.
            usual = frozenset(term.name for term in self.optional if term.can_fade)
        return {
            self.canonical(Model(name, terms, self._every_change)): count
            for terms, count in ((frozenset[str](), bare), (usual, rich))
            for name in names
        }

    def neighbours(self, model: Model, is_best: bool) -> list[Model]:
        """With a change or a term more or fewer, a term in place of its rival, or another base."""
        found = [model._replace(changes=model.changes ^ {c.name}) for c in self.open_changes]
        for term in () if self.target else self.optional:
            if term.can_fade or is_best or term.name in model.terms:
                rivals = {other.name for other in self.terms if term.is_rival(other)}
                needed = {term.needs} - self.known - {""}
                found.append(model._replace(terms=((model.terms | needed) ^ {term.name}) - rivals))
        fading = frozenset(term.name for term in self.terms_of(model) if term.can_fade)
        bases = [base.name for base in self.bases if base.name != model.base]
        found += [Model(base, fading, model.changes) for base in bases]
        return [other for other in dict.fromkeys(map(self.canonical, found)) if other != model]

    def host(self, model: Model) -> Model:
        """The model with every term that can be switched off, whose program this one shares."""
        base = self._bases[model.base]
        fading = {term.name for term in self._open if term.can_fade}
        host = Model((base.host or base).name, model.terms | fading, self._every_change)
        return self.canonical(host)

    # Each model as a problem, and as a cost.

    def problem(self, model: Model) -> Problem:
        """The model alone, as a fit file would have it."""
        if model not in self._problems and model.changes:
            self._problems[model] = self._with_changes(model)
        if model not in self._problems:
            problem = self._built(model.base)
            for term in self.terms_of(self.canonical(model)):
                problem = term.added(problem)
            self._problems[model] = self.with_priors(problem) if self.with_priors else problem
            keys = device_keys(problem.device) if self.stated else []
            for name, known in self.stated:
                for key in (key for key in keys if self.common(model, key) == name):
                    self._problems[model] = known.applied(self._problems[model], key)
            if self.scatters:
                self._problems[model] = with_usual_scatter(self._problems[model])
        return self._problems[model]

    def _with_changes(self, model: Model) -> Problem:
        problem = self.problem(model.physics)
        (layout, values), changes = layout_of(problem.device), dict(problem.changes)
        moved = {name for c in self.changes if c.name in model.changes for name in c.moves}
        for key in (key for key in layout.keys if self.common(model, key) in moved):
            slot = layout.slot(key)
            spec = completed(key, layout.specs[slot], float(values[slot]))
            changes.setdefault(key, usual_change(key, spec))
        return dataclasses.replace(problem, changes=changes)

    def with_widths(self, model: Model) -> Problem:
        """Its problem, with the widths of the scatter that have been inferred."""
        problem, scatter = self.problem(model), {}
        for name, prior in problem.scatter.items():
            width = self.widths.get(self.common(model, slot_name(name)))
            scatter[name] = with_width(prior, rounded(width.rms, 3)) if width else prior
        return dataclasses.replace(problem, scatter=scatter)

    def common(self, model: Model, name: str) -> str:
        """What all models call a parameter of this one, such as "trap.depth"."""
        key, device = Key(name), self.problem(model.physics).device
        if key.label in self.given.devices:
            return name
        for term in self.terms_of(model):
            if key.shared in term.keys(device):
                return Key(f"{term.name}.{key.field}").labelled(key.label)
        layer = self._bases[model.base].layers.get(key.layer or 0)
        return key.under(layer) if layer else name

    def in_common(self, model: Model, space: Space) -> Space:
        """A space of the model, with the common names."""
        named = [dataclasses.replace(p, name=self.common(model, p.name)) for p in space.parameters]
        return dataclasses.replace(space, parameters=named)

    def space(self, model: Model) -> Space:
        """The model's parameters, in the layout of its host."""
        if model not in self._spaces:
            host = self.host(model)
            problem = self.problem(host)
            whole = (
                self.in_common(host, build_space(problem)) if model == host else self.space(host)
            )
            off: dict[str, float] = {}
            for term in self.terms_of(host._replace(terms=host.terms - model.terms)):
                off.update(term.switched_off(problem.device).items())
            off.update(self._bases[model.base].as_guest(problem.device).items())
            unchanged = {x for c in self.changes if c.name not in model.changes for x in c.moves}
            widths = {name: width.rms for name, width in self.widths.items()}
            self._spaces[model] = with_widths(whole, widths).without(off, unchanged)
        return self._spaces[model]

    @functools.cached_property
    def whole(self) -> Objective:
        """All the points. Its space is not that of any model."""
        objective = build_objective(self.problem(self.host(Model(self.bases[0].name))))
        objective = _with_power(objective, _SEARCH_POWER)
        return dataclasses.replace(objective, tolerance=_TOLERANCE, max_steps=_MAX_STEPS)

    @functools.cached_property
    def data(self) -> Objective:
        """Likewise, with one point for each bin."""
        return self.whole.thinned(BLOCK)

    @functools.cached_property
    def guesses(self) -> dict[str, float]:
        """Values for a search to start near, in place of their priors."""
        curves = [m.points() for m in build_space(self.given).measurements if isinstance(m, JV)]
        if not any(points.x.size for points in curves):
            return {}
        return {
            f"{term.name}.{field}": value
            for term in self.terms
            for field, value in term.guesses(joined(curves)).items()
        }

    def objective(self, model: Model, space: Space | None = None) -> Objective:
        """The model's cost on the bins."""
        host, nodes = self.space(self.host(model)), self._bases[model.base].nodes
        slots = set(host.slots)
        if self.tactics.differentiates_all:
            slots |= {*host.layout.places, *map(host.layout.slot, JV.instrument)}
        return dataclasses.replace(
            self.data,
            space=space or self.space(model),
            shared_slots=tuple(sorted(slots)),
            nodes=nodes,
            switched=self.named is None,
            spread=self.spread if nodes > _QUICK_NODES else map,
        )

    def calibrate(self, model: Model, z: Floats, *, temper: bool = False) -> None:
        """Make each bin stand exactly for its points, at a fit that follows the curves.

        Args:
            temper: Whether it is the closest fit of all, whose misfit tempers the likelihood.
        """
        small = self.objective(model)
        whole = dataclasses.replace(
            small, points=self.whole.points, likelihood=self.whole.likelihood
        )
        self.data = condensed(whole, z, small)
        if temper:
            self.whole = dataclasses.replace(self.whole, likelihood=whole.tempered(z).likelihood)
            self.data = dataclasses.replace(self.data, likelihood=self.whole.likelihood.binned())

    def infer_widths(self, model: Model, z: Floats, *, only_wider: bool = False) -> None:
        """Set the widths of the scatter by one minimum, but for those that the problem states.

        Args:
            only_wider: For a model with terms to spare, which may have taken up some scatter.
        """
        problem = self.problem(model)
        usual = {
            self.common(model, slot_name(name)): width_of(prior)
            for name, prior in problem.scatter.items()
            if name not in self.given.scatter
        }
        if usual:
            objective = self.objective(model)
            found = inferred_widths(objective.space, objective.evaluate([z])[0], usual)
            kept = {
                k: width for k, width in found.items() if width.rms > usual[k] or not only_wider
            }
            self.widths |= kept
            widths = {name: width.rms for name, width in kept.items()}
            for each, space in self._spaces.items():
                self._spaces[each] = with_coordinates(with_widths(space, widths))

    def stand_in(self, model: Model, alone: Space) -> Objective:
        """The model's untempered cost on its host's program, in the coordinates of `alone`."""
        shared, moved = self.space(model), {}
        devices = self.problem(model).device, self.problem(self.host(model)).device
        for term in self.terms_of(model):
            moved.update(zip(*map(term.keys, devices), strict=True))
        slots = [shared.layout.slot(moved.get(name, name)) for name in alone.layout.names]
        parameters = [
            dataclasses.replace(p, slots=tuple(slots[slot] for slot in p.slots))
            for p in alone.parameters
        ]
        space = with_coordinates(dataclasses.replace(shared, parameters=parameters))
        return _with_power(self.objective(model, space), 1.0)


def _with_power(objective: Objective, power: float) -> Objective:
    likelihood: Any = objective.likelihood
    return dataclasses.replace(objective, likelihood=dataclasses.replace(likelihood, power=power))
