"""Which values are physical, and where a model leaves the range it was made for."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool

from jaxdd.errors import DeviceError
from jaxdd.physics.constants import BOLTZMANN
from jaxdd.physics.device import Band, Device, Layer
from jaxdd.physics.emitter import Emitter
from jaxdd.physics.flaws import ThinSpots
from jaxdd.physics.light import common_span, emitted_wavelengths, light_warnings
from jaxdd.physics.mobility import ECDM, EGDM
from jaxdd.physics.profile import Profile
from jaxdd.physics.quantity import Named, Spec, numbers, walk
from jaxdd.physics.traps import GaussianTrap


class _Rule(NamedTuple):
    """A condition, written with operators alone so that NumPy and JAX can both judge it."""

    holds: Any
    complaint: Callable[[], str]


def _value_rule(part: Named) -> _Rule:
    value = part.value
    unit, sign, *_ = part.spec or Spec("")
    lower = {"positive": value > 0, "non-negative": value >= 0, "any": value > -np.inf}[sign]
    wanted = "a finite number" if sign == "any" else f"finite and {sign}"
    shown = f"{{}} {unit}".strip()
    return _Rule(
        lower & (value < np.inf),
        lambda: f"{part.name} is {shown.format(value)}, but must be {wanted}.",
    )


def _disorder_rule(name: str, part: Band | GaussianTrap, disorder: Any) -> _Rule:
    low, high = part.disorder_range

    def complaint() -> str:
        holds = f"the Gauss-Fermi table holds only for {high:g} and below"
        if isinstance(part, Band) and disorder < low:
            holds = f"the {type(part.mobility).__name__} holds only for {low:g} and above"
        return (
            f"{name}.sigma gives sigma/kT = {disorder:.3g}, but {holds}. "
            "Change sigma or the temperature, or choose another model."
        )

    return _Rule((disorder >= low) & (disorder <= high), complaint)


def _module_rules(name: str, part: Any, thermal_voltage: Any) -> Iterator[_Rule]:
    if isinstance(part, Band | GaussianTrap) and part.sigma is not None:
        yield _disorder_rule(name, part, part.sigma / thermal_voltage)
    if isinstance(part, ThinSpots):
        yield _Rule(
            (part.share <= 1) & (part.ratio <= 1),
            lambda: f"{name}.share and {name}.ratio are fractions, so neither can exceed 1.",
        )
    if isinstance(part, Emitter):
        for key in ("spin_fraction", "quantum_yield", "vertical", "outcoupling"):
            if (share := getattr(part, key)) is not None:
                yield _Rule(share <= 1, lambda key=key: f"{name}.{key} is a share, so at most 1.")
    if isinstance(part, Profile):
        x = part.positions
        yield _Rule(
            (x[1:] > x[:-1]) & (x[1:] <= 1),
            lambda: f"{name}.positions must increase, as fractions of the layer from 0 to 1.",
        )
    if isinstance(part, Layer) and len(part.bands) == 2:
        holes, electrons = (band.level for band in part.bands.values())
        assert holes is not None and electrons is not None
        yield _Rule(
            holes > electrons,
            lambda: (
                f"{name}.holes.level ({holes} eV) must be larger than {name}.electrons.level "
                f"({electrons} eV): levels are positive energies below vacuum."
            ),
        )
        for key, centres in (("srh", part.srh), ("interface", part.interface)):
            if centres is not None and centres.depth is not None:
                yield _Rule(
                    centres.depth <= holes - electrons,
                    lambda key=key: (
                        f"{name}.{key}.depth must lie within the gap of {holes - electrons:.3g} eV."
                    ),
                )


def _rules(device: Device) -> Iterator[_Rule]:
    parts = list(walk(device))
    yield from (_value_rule(part) for part in parts if eqx.is_array_like(part.value))
    for part in parts:
        if isinstance(part.value, eqx.Module):
            yield from _module_rules(part.name, part.value, BOLTZMANN * device.temperature)


def is_valid(device: Device) -> Bool[Array, ""]:
    """What `check` tests, as a flag that works under `jit`."""
    return jnp.all(jnp.concatenate([jnp.ravel(rule.holds) for rule in _rules(device)]))


def named_values(device: Device) -> list[Named]:
    """Every number of one device, with its name in files and its `Spec`. A batch is refused."""
    if not isinstance(device, Device):
        raise DeviceError(f"Expected a Device, not {type(device).__name__}. See load_device.")
    for part in (parts := numbers(device)):
        in_profile = part.path[-1] in ("positions", "values")
        if part.spec is not None and np.ndim(part.value) != in_profile:
            raise DeviceError(
                f"{part.name} has shape {np.shape(part.value)}. Give one value; for many devices "
                "use jax.vmap or sweep_batch, and for a value that varies in depth a Profile."
            )
    return parts


def _on_host(device: Device) -> Device:
    return jax.tree.map(lambda x: np.asarray(x) if isinstance(x, jax.Array) else x, device)


def check(device: Device) -> None:
    """Raise a `DeviceError` that names the first unphysical value, if there is one."""
    named_values(device)
    for rule in _rules(_on_host(device)):
        if not np.all(rule.holds):
            raise DeviceError(rule.complaint())
    if device.optics is not None and device.generates:
        common_span([device.optics.light.rows, *device.index_tables])
    if device.emits:
        emitted_wavelengths(device, 2)


def range_warnings(device: Device, max_voltage: float = 0.0) -> list[str]:
    """A sentence for each model that is used beyond the range it was parametrised for.

    There are also those for a device that can have several solutions, or a doubtful generation.
    """
    device = _on_host(device)
    field = abs(max_voltage) / sum(layer.thickness for layer in device.layers)
    found = list(light_warnings(device))
    is_doped = any(x.donors is not None or x.acceptors is not None for x in device.layers)
    if is_doped and "scott-malliaras" in (device.left.injection, device.right.injection):
        found.append(
            "A doped film behind a Scott-Malliaras contact can have several solutions. The current "
            "may then depend on the voltage steps that led to it; try finer ones."
        )
    for number, layer in enumerate(device.layers, 1):
        for carrier, band in layer.bands.items():
            dopants = layer.acceptors if carrier == "holes" else layer.donors
            dopants = dopants.values if isinstance(dopants, Profile) else dopants
            filling = 0.0 if dopants is None else float(np.max(dopants) / band.sites)
            sentences = _band_warnings(band, filling, field, BOLTZMANN * device.temperature)
            found += [f"layer{number}.{carrier}: {sentence}" for sentence in sentences]
    return found


def _band_warnings(band: Band, filling: float, field: Any, thermal_voltage: Any) -> Iterator[str]:
    if filling > 0.1 and band.statistics == "boltzmann":
        yield f"dopants fill {filling:.0%} of the sites, too many for Boltzmann statistics."
    if not isinstance(band.mobility, EGDM | ECDM) or band.sigma is None:
        return
    model = f"the {type(band.mobility).__name__}"
    disorder = band.sigma / thermal_voltage
    if not 2 <= disorder <= 6:
        yield f"sigma/kT is {disorder:.2f}; {model} was parametrised for 2 to 6."
    if filling > band.mobility.max_occupancy:
        limit = band.mobility.max_occupancy
        yield f"dopants fill {filling:.1%} of the sites; {model} holds up to {limit:.1%}."
    reduced = field * band.sites ** (-1 / 3) / band.sigma
    if reduced > 2:
        yield f"the mean field reaches eaF/sigma = {reduced:.2f}; {model} holds up to about 2."
