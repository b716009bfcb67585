"""Seeded random devices from the envelope in which the solver is to converge."""

import dataclasses
import itertools
from typing import NamedTuple

import numpy as np

import jaxdd
from jaxdd.physics.constants import BOLTZMANN

MOBILITIES = ("egdm", "ecdm", "poole-frenkel", "gill", "constant")
INJECTIONS = ("thermionic", "image-force", "scott-malliaras")
TRAPS = ("single-level", "gaussian", "exponential")


class Family(NamedTuple):
    """The structure of a device. All the devices of a family share one compilation."""

    mobility: str
    injection: str = "thermionic"
    carriers: tuple[str, ...] = ("holes",)
    statistics: str = "gauss-fermi"
    doped: bool = False
    trap: str | None = None
    layers: int = 1
    balanced: bool = False
    velocities: bool = False  # at the contacts and the interfaces; k is then given directly


def single_families() -> list[Family]:
    """Every mobility with every injection, once bare and once with dopants and traps."""
    families = []
    for index, (mobility, injection) in enumerate(itertools.product(MOBILITIES, INJECTIONS)):
        for loaded in (False, True):
            carrier = ("holes", "electrons")[(index + loaded) % 2]
            boltzmann = (index + 2 * loaded) % 4 == 3
            statistics = "boltzmann" if boltzmann else "gauss-fermi"
            trap = TRAPS[(index + index // 3) % 3] if loaded else None
            families.append(Family(mobility, injection, (carrier,), statistics, loaded, trap))
    return families


def stack_families() -> list[Family]:
    """Bipolar devices of one to five layers, and single-carrier stacks of two to five."""
    both = ("holes", "electrons")
    return [
        Family("egdm", "thermionic", both, doped=True, trap="gaussian"),
        Family("constant", "image-force", both, "boltzmann"),
        Family("ecdm", "scott-malliaras", both),
        Family("poole-frenkel", "thermionic", both, doped=True, trap="single-level", layers=2),
        Family("egdm", "image-force", both, doped=True, layers=3),
        Family("gill", "thermionic", both, "boltzmann", True, "exponential", layers=5),
        Family("ecdm", "image-force", ("electrons",), doped=True, trap="exponential", layers=2),
        Family("egdm", "thermionic", ("holes",), layers=3),
        Family("constant", "scott-malliaras", ("electrons",), "boltzmann", True, layers=4),
        Family("egdm", "thermionic", ("holes",), doped=True, trap="gaussian", layers=5),
    ]


def cell_families() -> list[Family]:
    """Balanced lowering and finite velocities, in single layers and then in stacks."""
    both = ("holes", "electrons")
    return [
        Family("egdm", "image-force", balanced=True),
        Family("ecdm", "scott-malliaras", ("electrons",), doped=True, balanced=True),
        Family("poole-frenkel", doped=True, trap="gaussian", velocities=True),
        Family("constant", "image-force", ("electrons",), "boltzmann", velocities=True),
        Family("egdm", "image-force", doped=True, balanced=True, velocities=True),
        Family("constant", "thermionic", both, "boltzmann", True, velocities=True),
        Family("egdm", "image-force", both, trap="gaussian", balanced=True, velocities=True),
        Family("constant", "thermionic", both, "boltzmann", True, layers=3, velocities=True),
        Family("egdm", "scott-malliaras", both, layers=2, balanced=True),
    ]


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _mobility(rng: np.random.Generator, name: str, temperature: float) -> jaxdd.AbstractMobility:
    mu0 = log_uniform(rng, 1e-13, 1e-6)
    if name in ("egdm", "ecdm"):
        return (jaxdd.EGDM if name == "egdm" else jaxdd.ECDM)(mu0=mu0, at=temperature)
    if name == "gill":
        activation, b = rng.uniform(0.1, 0.6), rng.uniform(0, 3e-5)
        return jaxdd.Gill(mu0=mu0, at=temperature, activation=activation, b=b, t0=600)
    if name == "poole-frenkel":
        return jaxdd.PooleFrenkel(mu0, rng.uniform(0, 1e-3))
    return jaxdd.ConstantMobility(mu0)


def _traps(rng: np.random.Generator, shape: str | None) -> list:
    density = log_uniform(rng, 1e20, 1e25) * (rng.random() < 0.7)
    depth, width = rng.uniform(0.05, 0.8), rng.uniform(0.02, 0.2)
    if shape == "single-level":
        return [jaxdd.SingleLevelTrap(density, depth)]
    if shape == "gaussian":
        return [jaxdd.GaussianTrap(density, depth, width)]
    return [] if shape is None else [jaxdd.ExponentialTrap(density, width)]


def _layer(
    rng: np.random.Generator, family: Family, levels: dict, thickness: float, temperature: float
) -> jaxdd.Layer:
    sites = log_uniform(rng, 1e25, 5e27)
    parts: dict = {
        carrier: jaxdd.Band(
            sites=sites,
            level=levels[carrier],
            sigma=rng.uniform(2, 8) * BOLTZMANN * temperature,
            statistics=family.statistics,
            mobility=_mobility(rng, family.mobility, temperature),
            traps=_traps(rng, family.trap),
        )
        for carrier in family.carriers
    }
    if family.doped:
        doping = sites * log_uniform(rng, 1e-7, 0.1) * (rng.random() < 0.7)
        p_type = rng.choice(family.carriers) == "holes"
        parts |= {"acceptors": doping * p_type, "donors": doping * (not p_type)}
    if len(family.carriers) == 2:
        parts["generation"] = log_uniform(rng, 1e24, 1e29) * (rng.random() < 0.4)
        parts["langevin_prefactor"] = log_uniform(rng, 1e-3, 1)
        if family.velocities:
            parts |= {"langevin_prefactor": None}
            parts["bimolecular_coefficient"] = log_uniform(rng, 1e-19, 1e-15)
    return jaxdd.Layer(thickness=thickness, permittivity=rng.uniform(2.5, 4.5), **parts)


def _levels(rng: np.random.Generator, count: int) -> list[dict]:
    stack = [{"holes": 6.0, "electrons": 6.0 - rng.uniform(1.5, 3)}]
    while len(stack) < count:
        levels = {name: level + rng.uniform(-0.5, 0.5) for name, level in stack[-1].items()}
        if levels["holes"] - levels["electrons"] >= 1.5:
            stack.append(levels)
    return stack


def _contact(rng: np.random.Generator, family: Family, levels: dict, carrier: str) -> jaxdd.Contact:
    barrier = rng.uniform(0, rng.choice([0.0, 0.5, 1.5], p=[0.1, 0.3, 0.6]))
    work_function = levels[carrier] + (-barrier if carrier == "holes" else barrier)
    velocities = {
        # The carrier that a contact is not meant for may be blocked outright.
        f"{name[:-1]}_velocity": log_uniform(rng, 1e-4, 1e6)
        * (name == carrier or rng.random() < 0.7)
        for name in family.carriers * family.velocities
    }
    return jaxdd.Contact(
        work_function=work_function,
        injection=family.injection,
        balanced=family.balanced,
        **velocities,
    )


def _with_interface(rng: np.random.Generator, layer: jaxdd.Layer) -> jaxdd.Layer:
    electrons, holes = (log_uniform(rng, 1e-4, 1e4) for _ in range(2))
    interface = jaxdd.Interface(electron_velocity=electrons, hole_velocity=holes)
    return dataclasses.replace(layer, interface=interface)


def draw(rng: np.random.Generator, family: Family) -> tuple[jaxdd.Device, float]:
    """A device of the family, and a voltage for it."""
    temperature, thickness = rng.uniform(150, 400), log_uniform(rng, 10e-9, 2e-6)
    shares = rng.uniform(1, 5, family.layers)
    levels = _levels(rng, family.layers)
    layers = [
        _layer(rng, family, level, thickness * share, temperature)
        for level, share in zip(levels, shares / shares.sum(), strict=True)
    ]
    if family.velocities:
        layers[:-1] = [_with_interface(rng, layer) for layer in layers[:-1]]
    device = jaxdd.Device(
        layers=layers,
        left=_contact(rng, family, levels[0], family.carriers[0]),
        right=_contact(rng, family, levels[-1], family.carriers[-1]),
        temperature=temperature,
    )
    highest = min(20.0, 5e8 * thickness)
    size = rng.uniform(0, highest) if rng.random() < 0.6 else log_uniform(rng, 0.01, highest)
    return device, size * rng.choice([-1, 1])
