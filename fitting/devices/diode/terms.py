"""What a real film may have beyond its mobility, and how likely each is."""

import jaxdd
from fitting.models.term import Term
from fitting.models.terms import Doping, Lowering, Resistance, Trap
from fitting.problem.definition import Free

# The priors are those that the fields of the device declare. They hold the values in, so the
# bounds can be wider than the default ones.
TERMS: list[Term] = [
    Trap(
        name="trap",
        aliases=("gaussian-trap",),
        odds=0.6,
        usual=True,
        group="trap",
        shape=jaxdd.GaussianTrap,
        roles={
            "density": Free(1e23, max=1e26),
            "depth": Free(0.45, min=0.15),
            "sigma": Free(0.1, min=0.02),
        },
    ),
    Trap(
        name="exponential-trap",
        odds=0.3,
        group="trap",
        shape=jaxdd.ExponentialTrap,
        roles={"density": Free(1e24, max=3e26), "width": Free(0.1, min=0.02)},
    ),
    Doping(name="doping", odds=0.4, usual=True, role=Free(1e22, max=1e25)),
    Resistance(
        name="series",
        odds=0.5,
        usual=True,
        field="series_resistance",
        role=Free(1e-4, max=100.0),
        off=0.0,
        shows_at=(0.01, 0.1),
    ),
    Resistance(
        name="shunt",
        odds=0.4,
        usual=True,
        field="shunt_resistance",
        role=Free(300.0, min=1e-4, max=1e10),
        off=1e30,
        shows_at=(0.97, 3.0),
    ),
    Lowering(name="lowering", odds=0.15),
]
"""In the order in which a model's name lists them."""
