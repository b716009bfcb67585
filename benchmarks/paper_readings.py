"""Steps of both Gummel iterations under other readings of the paper, for docs/paper.md.

python -m benchmarks.paper_readings
"""

import dataclasses

import equinox as eqx
import jax.numpy as jnp
import numpy as np

import jaxdd
from examples.paper_study import ITERATIONS, NODES, PAPER, SITES, VOLTAGE, device
from jaxdd.numerics.discretise import discretise
from jaxdd.numerics.plain import straight_guess
from jaxdd.numerics.system import Drive
from jaxdd.physics.quantity import Scalar, Values
from jaxdd.physics.statistics import AbstractStatistics

DOPING = (0.01, 0.02, 0.05, 0.1)


class Capped(AbstractStatistics):
    """Statistics whose g3 stays constant above η = `knee`."""

    inner: AbstractStatistics
    knee: Scalar

    def __call__(self, eta: Values) -> tuple[Values, Values]:
        below = jnp.minimum(eta, self.knee)
        value, slope = self.inner(below)
        return value + slope * (eta - below), slope


@eqx.filter_jit
def steps(
    case: jaxdd.Device, solver: jaxdd.Gummel, cap: Scalar, start: Scalar, nodes: int
) -> Scalar:
    """NaN for a failure. `cap` and `start` are occupancies; a NaN `start` keeps the contacts'."""
    system = discretise(case, nodes, PAPER)
    exact = system.layers.bands[0].statistics
    contact = -system.left.barriers[0]
    knee, eta = (exact.invert(jnp.log(c), contact, steps=30) for c in (cap, start))
    system = eqx.tree_at(lambda s: s.layers.bands[0].statistics, system, Capped(exact, knee))
    drive = Drive(VOLTAGE / system.units.potential)
    guess = straight_guess(system, drive)
    guess = guess._replace(u=guess.u.at[1, 1:-1].add(jnp.nan_to_num(contact - eta)))
    last = solver.iterate(system, drive, guess)
    return jnp.where(last.size <= solver.tolerance, last.steps, jnp.nan)


def row(
    name: str, cases: list, cap: float = 0.99, starts: tuple = (np.nan,) * 4, nodes: int = NODES
) -> None:
    pairs = [
        [
            steps(case, solver, np.array(cap), np.array(start), nodes)
            for solver in ITERATIONS.values()
        ]
        for case, start in zip(cases, starts, strict=True)
    ]
    cells = " | ".join("{:.0f} / {:.0f}".format(*pair).replace("nan", "fails") for pair in pairs)
    print(f"| {name} | {cells} |", flush=True)


def without_cutoffs(case: jaxdd.Device) -> jaxdd.Device:
    model = dataclasses.replace(case.layers[0].electrons.mobility, cutoffs=False)
    return eqx.tree_at(lambda d: d.layers[0].electrons.mobility, case, model)


if __name__ == "__main__":
    cases = [device(0.1, share) for share in DOPING]
    print(f"generalised / conventional, with {DOPING} of {SITES:g} sites doped")
    row("as above", cases)
    row("doping term left out, as printed", [device(0.1, 0)] * 4)
    row("first guess neutral", cases, starts=DOPING)
    row("first guess nearly empty", cases, starts=(1e-6,) * 4)
    row("no mobility cut-off", [without_cutoffs(case) for case in cases])
    row("g3 constant above c = 0.1", cases, cap=0.1)
    row("g3 constant above c = 0.025", cases, cap=0.025)
    row("300 nodes", cases, nodes=300)
