"""The mobility of all a film's carriers, free and trapped, and its DOS, in each draw.

Curves determine this mobility far better than mu0 and σ. A narrow band with a trap and one wide
band are different models, but have nearly the same states where the Fermi level lies.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

import jaxdd
from fitting.keys import Key
from fitting.models.variants import is_one_temperature, nearest_room_temperature
from fitting.objective.space import Space
from fitting.problem.definition import rounded
from fitting.problem.layout import Layout
from fitting.problem.parameters import MOBILITY
from fitting.programs import Stored
from fitting.result.records import Derived, Floats, Trend
from fitting.uncertainty import marginals
from fitting.uncertainty.sample import Part, Sample

UNITS = {"effective_mobility": MOBILITY, "activation_energy": "eV"}
_VOLTAGE = 3.0  # V. Most curves reach it, and drift carries the current there.
_LEAST_VOLTAGE = 0.5  # V. Below it, diffusion sets the density.
_CHARGE = 1.602176634e-19
_POINTS, _BEYOND = 10, 2.0  # of a trend, and the factor by which it goes past the data
_COLDER = 0.85  # likewise for the coldest temperature
_WIDEST_ACTIVATION = 0.12  # eV, of an interval that determines it
_ROWS = 32  # draws in one call
_DEPTHS = np.linspace(-0.15, 0.75, 46)  # eV, from the band's level into the gap


def _in_film(device: jaxdd.Device, number: int, fields: Any, injected: Any) -> Any:
    """Rows of the mobility, and of the Fermi level's depth in eV."""
    layer, thermal = device.layers[number - 1], device.thermal_voltage
    ((carrier, band),) = layer.bands.items()
    dopants = layer.acceptors if carrier == "holes" else layer.donors
    dopants = dopants.values.mean() if isinstance(dopants, jaxdd.Profile) else dopants
    total = injected if dopants is None else injected + dopants
    statistics, traps = band.statistics_at(thermal), [t.filling(thermal) for t in band.traps]

    def halve(_: int, ends: tuple[Any, Any]) -> tuple[Any, Any]:
        eta = (ends[0] + ends[1]) / 2
        free = band.sites * jnp.exp(statistics(eta)[0])
        is_short = sum((trap(eta) for trap in traps), free) < total
        return jnp.where(is_short, eta, ends[0]), jnp.where(is_short, ends[1], eta)

    deepest, highest = (jnp.full_like(total, energy / thermal) for energy in (-2.0, 0.5))
    eta, _ = jax.lax.fori_loop(0, 20, halve, (deepest, highest))
    log_occupancy = statistics(eta)[0]
    conditions = jaxdd.Conditions(log_occupancy, fields, device.temperature, band.sites, band.sigma)
    free_share = band.sites * jnp.exp(log_occupancy) / total
    return jnp.stack([band.mobility(conditions) * free_share, -eta * thermal])


def _in_films(layout: Layout, layer: int, vectors: Any, fields: Any, injected: Any) -> Any:
    return jax.lax.map(
        lambda vector: _in_film(layout.device(vector), layer, fields, injected), vectors
    )


_IN_FILMS = Stored("material", _in_films, 2)


class Probed(NamedTuple):
    """The conditions at which to quote, and then the least and the greatest in the data.

    The density is the mean of a space-charge-limited current, 3 ε F/(2 e L).
    """

    voltage: float
    temperature: tuple[float, float, float]
    field: tuple[float, float, float]
    density: tuple[float, float, float]

    @classmethod
    def of(cls, space: Space, index: int, layer: int) -> "Probed":
        """Those to quote are of the curve `index`, at 3 V unless it stops short of that."""
        slot, sweeps = space.layout.slot, [m for m in space.measurements if m.size]
        kelvins = [float(m.values[slot("temperature")]) for m in sweeps]
        highest = max(max(m.highest_voltage() for m in sweeps), _LEAST_VOLTAGE)
        lowest = min(max(min(m.dataset.min_voltage or 0 for m in sweeps), _LEAST_VOLTAGE), highest)
        thickness = slot(Key.of(layer, "thickness"))
        films = np.array([m.values[thickness] for m in (space.measurements[index], *sweeps)])
        films, voltage = np.array([films[0], films.max(), films.min()]), min(_VOLTAGE, highest)
        fields = np.array([voltage, lowest, highest]) / films
        permittivity = space.measurements[index].values[slot(Key.of(layer, "permittivity"))]
        densities = 1.5 * jaxdd.VACUUM_PERMITTIVITY * permittivity * fields / (_CHARGE * films)
        field, density = ([rounded(x, 2) for x in row] for row in (fields, densities))
        temperature = nearest_room_temperature(kelvins), min(kelvins), max(kelvins)
        return cls(
            voltage,
            temperature,
            (field[0], field[1], field[2]),
            (density[0], density[1], density[2]),
        )


class Material:
    """Of one layer over some draws, under the conditions of the curve `index`.

    It is the typical sample's, or else that of the curve `own`.
    """

    def __init__(self, sample: Sample, index: int, layer: int, own: int | None = None) -> None:
        self.sample, self.index, self.layer, self.own = sample, index, layer, own
        self.probed = probed = Probed.of(sample.parts[0].space, index, layer)
        room, coldest, warmest = probed.temperature
        self._fields, self._densities = (
            np.geomspace(least / _BEYOND, most * _BEYOND, _POINTS)
            for _, least, most in (probed.field, probed.density)
        )
        self._kelvins = [room]
        if not is_one_temperature(probed.temperature):
            self._kelvins = sorted({room, _COLDER * coldest, *np.linspace(coldest, warmest, 4)})
        # For each temperature: the conditions to quote, the other fields, and the other densities.
        self._tables = {kelvin: self._table(kelvin) for kelvin in self._kelvins}

    def _table(self, kelvin: float) -> Floats:
        field, density = (
            np.full(1 + _POINTS, x[0]) for x in (self.probed.field, self.probed.density)
        )
        fields = np.concatenate([field[:1], self._fields, field[1:]])
        densities = np.concatenate([density, self._densities])
        layouts: dict[Layout, list[int]] = {}
        vectors = []
        for part in (part for part in self.sample.parts if len(part.z)):
            layout, rows = part.space.measurements[self.index].layout, self._vectors(part)
            rows[:, layout.slot("temperature")] = kelvin
            layouts.setdefault(layout, []).extend(range(len(vectors), len(vectors) + len(rows)))
            vectors += list(rows)
        table = np.empty((len(vectors), 2, fields.size))
        for layout, draws in layouts.items():
            for chosen in np.pad(draws, (0, -len(draws) % _ROWS), "edge").reshape(-1, _ROWS):
                rows = np.array([vectors[draw] for draw in chosen])
                table[chosen] = _IN_FILMS(layout, self.layer, rows, fields, densities)
        return table

    def _vectors(self, part: Part) -> Floats:
        if self.own is None:
            return part.space.nominal(part.z, self.index)
        return part.space.coordinates.of_samples(part.z, self.own)

    def columns(self) -> dict[str, Floats]:
        """Each draw's effective mobility, and with several temperatures its activation energy."""
        room, coldest, warmest = self.probed.temperature
        found = {"effective_mobility": self._tables[room][:, 0, 0]}
        if not is_one_temperature(self.probed.temperature):
            rise = np.log(self._tables[warmest][:, 0, 0] / self._tables[coldest][:, 0, 0])
            found["activation_energy"] = jaxdd.BOLTZMANN * rise / (1 / coldest - 1 / warmest)
        return found

    def figures(self) -> dict[str, Derived]:
        """Those, with notes that state the conditions."""
        voltage, (room, coldest, warmest), (field, *_), (density, *_) = self.probed
        of_mobility = (
            f"Of free and trapped carriers together, at {room:g} K, {field:.2g} V/m and "
            f"{density:.2g} m^-3 injected carriers besides those of any dopants, as at "
            f"{voltage:.2g} V."
        )
        of_activation = f"Of the effective mobility, between {coldest:g} and {warmest:g} K."
        how = {
            "effective_mobility": (MOBILITY, of_mobility, None),
            "activation_energy": ("eV", of_activation, _WIDEST_ACTIVATION),
        }
        columns = self.columns().items()
        return {name: marginals.derived(self.sample, x, *how[name]) for name, x in columns}

    def _trend(self, against: str, unit: str, x: Any, rows: Floats, **more: Any) -> Trend:
        low, median, high = np.transpose([self.sample.quantiles(column) for column in rows.T])
        fields = {"quantity": "effective mobility", "units": (unit, MOBILITY)} | more
        return Trend(against=against, x=np.array(x), low=low, median=median, high=high, **fields)

    def trends(self) -> tuple[Trend, ...]:
        """The effective mobility against each condition with the others held, and the DOS."""
        probed, (mobility, depth) = (
            self.probed,
            self._tables[self.probed.temperature[0]].swapaxes(0, 1),
        )
        by_field, by_density = np.hsplit(mobility[:, 1:], 2)
        found = [
            self._trend("field", "V/m", self._fields, by_field, probed=probed.field[1:]),
            self._trend(
                "injected density", "m^-3", self._densities, by_density, probed=probed.density[1:]
            ),
        ]
        if len(self._kelvins) > 1:
            rows = np.column_stack([table[:, 0, 0] for table in self._tables.values()])
            found.insert(
                0,
                self._trend("temperature", "K", self._kelvins, rows, probed=probed.temperature[1:]),
            )
        states = [self._states(part) for part in self.sample.parts if len(part.z)]
        if all(rows is not None for rows in states):
            medians = [self.sample.quantiles(column)[1] for column in depth[:, -_POINTS:].T]
            reached = np.interp(np.log(probed.density[:0:-1]), np.log(self._densities), medians)
            labels = {"quantity": "density of states", "units": ("eV", "m^-3 eV^-1")}
            rows = np.vstack([rows for rows in states if rows is not None])
            found.append(
                self._trend("depth", "eV", _DEPTHS, rows, probed=tuple(reached.tolist()), **labels)
            )
        return tuple(found)

    def _states(self, part: Part) -> Floats | None:
        """The DOS of the band and its traps, if all have a shape that is known here."""
        layout, vectors = part.space.measurements[self.index].layout, self._vectors(part)
        ((carrier, band),) = layout.device(vectors[0]).layers[self.layer - 1].bands.items()

        def value(*path: str) -> Floats:
            return vectors[:, [layout.slot(Key.of(self.layer, carrier, *path))]]

        def gaussian(total: Floats, centre: Floats | float, width: Floats) -> Floats:
            return (
                total
                * np.exp(-(((_DEPTHS - centre) / width) ** 2) / 2)
                / (np.sqrt(2 * np.pi) * width)
            )

        if not band.is_gaussian:
            return None
        states = gaussian(value("sites"), 0.0, value("sigma"))
        for number, trap in enumerate(band.traps, 1):
            name = f"trap{number}"
            if isinstance(trap, jaxdd.GaussianTrap):
                states += gaussian(
                    value(name, "density"), value(name, "depth"), value(name, "sigma")
                )
            elif isinstance(trap, jaxdd.ExponentialTrap):
                width = value(name, "width")
                states += (_DEPTHS >= 0) * value(name, "density") * np.exp(-_DEPTHS / width) / width
            else:
                return None
        return states
