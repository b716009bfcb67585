"""Whether an accelerator gives what the CPU does, and how long each takes."""

# The parts of a device are annotated as the arrays that they hold, but take plain numbers.
# pyright: reportArgumentType=false

import dataclasses
import math
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

import jaxdd
from fitting.result.records import Floats

AGREEMENT = 1e-6
"""The relative difference up to which two platforms agree. Their rounding gives about 1e-9."""

BATCH = 256
_FEW = 4  # devices for Gummel's iteration, which is slow
_VOLTAGES = np.linspace(0.25, 5, 20)
_REPEATS = 3


class Case(NamedTuple):
    """A function of a device, all of whose results are far from 0."""

    name: str
    function: Callable[[jaxdd.Device], Any]
    device: jaxdd.Device


class Trial(NamedTuple):
    """One case on one platform. The first call compiles."""

    values: Floats
    first_seconds: float
    seconds: float


def _diode() -> jaxdd.Device:
    trap = jaxdd.GaussianTrap(density=2e23, depth=0.5, sigma=0.1)
    holes = jaxdd.Band(sites=5e26, sigma=0.1, mobility=jaxdd.EGDM(mu0=1e-10, at=300), traps=[trap])
    film = jaxdd.Layer(thickness=100e-9, permittivity=3, holes=holes)
    left, right = jaxdd.Contact(barrier=0.2, injection="image-force"), jaxdd.Contact(barrier=0.4)
    return jaxdd.Device(layers=[film], left=left, right=right, temperature=300)


def _cut_off_film() -> jaxdd.Device:
    """Doped, between high barriers: its conductances differ by twenty decades."""
    holes = jaxdd.Band(sites=1e27, statistics="boltzmann", mobility=jaxdd.ConstantMobility(1e-8))
    film = jaxdd.Layer(thickness=200e-9, permittivity=3, holes=holes, acceptors=1e24)
    contact = jaxdd.Contact(barrier=1.4)
    return jaxdd.Device(layers=[film], left=contact, right=contact, temperature=300)


def _bipolar(holes: float, electrons: float, **more: Any) -> jaxdd.Layer:
    """A layer with these levels."""
    mobility = jaxdd.ConstantMobility(1e-8)
    bands = {
        carrier: jaxdd.Band(sites=1e26, level=level, statistics="boltzmann", mobility=mobility)
        for carrier, level in (("holes", holes), ("electrons", electrons))
    }
    return jaxdd.Layer(thickness=50e-9, permittivity=3.5, **bands, **more)


def _between(layers: list[jaxdd.Layer], anode: float, cathode: float) -> jaxdd.Device:
    left, right = jaxdd.Contact(work_function=anode), jaxdd.Contact(work_function=cathode)
    return jaxdd.Device(layers=layers, left=left, right=right, temperature=300)


def _curve(device: jaxdd.Device, **options: Any) -> Any:
    return jaxdd.sweep(device, _VOLTAGES, **options).current


def _at_temperatures(device: jaxdd.Device, count: int, **options: Any) -> Any:
    def one(kelvin: Any) -> Any:
        return _curve(dataclasses.replace(device, temperature=kelvin), **options)

    return jax.vmap(one)(jnp.linspace(220, 320, count))


def _gradient(device: jaxdd.Device) -> Any:
    slopes = jax.grad(lambda d: jnp.log(_curve(d)).sum())(device)
    film = slopes.layers[0]
    return jnp.stack([film.thickness, film.permittivity, slopes.temperature, slopes.left.barrier])


def _spectrum(device: jaxdd.Device) -> Any:
    return jaxdd.admittance(device, 2.0, np.geomspace(10, 1e6, 20)).admittance


def cases() -> list[Case]:
    """Between them, they use every kind of linear solve."""
    diode, gummel = _diode(), jaxdd.Gummel(accelerated=True)
    cell = _between([_bipolar(5.3, 4.0, generation=1e28)], 5.2, 4.1)
    led = _between([_bipolar(5.4, 2.2), _bipolar(5.6, 2.7), _bipolar(6.1, 2.8)], 5.2, 3.0)
    return [
        Case("a diode with traps", _curve, diode),
        Case("a doped film behind high barriers", _curve, _cut_off_film()),
        Case("a lit solar cell", _curve, cell),
        Case("a three-layer LED", _curve, led),
        Case("the diode's gradient", _gradient, diode),
        Case("its admittance", _spectrum, diode),
        Case(f"{BATCH} diodes in a batch", lambda d: _at_temperatures(d, BATCH), diode),
        Case(f"{_FEW} by Gummel alone", lambda d: _at_temperatures(d, _FEW, solver=gummel), diode),
    ]


def tried(case: Case, processor: Any) -> Trial:
    """On one of `jax.devices()`."""
    device, function, seconds = jax.device_put(case.device, processor), jax.jit(case.function), []
    values = np.zeros(0)
    for _ in range(1 + _REPEATS):
        start = time.perf_counter()
        values = np.asarray(function(device))
        seconds.append(time.perf_counter() - start)
    return Trial(values, seconds[0], min(seconds[1:]))


def difference(trials: Sequence[Trial]) -> float:
    """The largest relative one from the first trial. Infinite if any has a point that failed."""
    values = np.array([trial.values for trial in trials])
    if not np.isfinite(values).all():
        return math.inf
    return float((np.abs(values - values[0]) / np.maximum(np.abs(values[0]), 1e-300)).max())
