"""Layers of different kinds share one array, and each keeps its own models."""

import dataclasses
import functools

import jax
import numpy as np

import jaxdd
from tests.close import assert_allclose


def layer(mobility, trap=None, **values):
    states = {"sigma": 0.07} if isinstance(mobility, jaxdd.EGDM) else {"statistics": "boltzmann"}
    band = jaxdd.Band(sites=1e26, mobility=mobility, traps=[trap] if trap else [], **states)
    return jaxdd.Layer(thickness=50e-9, permittivity=3, holes=band, **values)


def stack(*layers, barriers=(0.2, 0.25)):
    left, right = (jaxdd.Contact(barrier=barrier) for barrier in barriers)
    return jaxdd.Device(layers=layers, left=left, right=right, temperature=295)


def test_models_that_are_switched_off_leave_the_uniform_film():
    plain = jaxdd.ConstantMobility(1e-9)
    mixed = stack(
        layer(jaxdd.PooleFrenkel(1e-9, 0.0), jaxdd.SingleLevelTrap(0.0, 0.3)),
        layer(plain, acceptors=jaxdd.Profile([0, 1], [0, 0])),
        layer(plain, jaxdd.GaussianTrap(0.0, 0.3, 0.05), donors=0.0),
    )
    whole = stack(dataclasses.replace(layer(plain), thickness=150e-9))
    found, expected = (jaxdd.sweep(d, [-2.0, 3.0], nodes=601).current for d in (mixed, whole))
    assert_allclose(found, expected, rtol=1e-4)


def test_each_layer_keeps_its_own_models_and_their_derivatives():
    layers = [
        layer(jaxdd.PooleFrenkel(1e-9, 3e-4), jaxdd.SingleLevelTrap(1e23, 0.3)),
        layer(jaxdd.EGDM(mu0=2e-9, at=295), acceptors=1e22),
    ]

    @jax.jit
    @functools.partial(jax.grad, has_aux=True)
    def slopes_and_solution(device):
        solution = jaxdd.solve(device, 2.0, nodes=81)
        return solution.current, solution

    def current(device):
        return float(slopes_and_solution(device)[1].current)

    device = stack(*layers)
    slopes, inside = jax.device_get(slopes_and_solution(device))
    field, holes = np.abs(inside.field[20]), inside.holes
    assert_allclose(holes.mobility[20], 1e-9 * np.exp(3e-4 * np.sqrt(field)), rtol=1e-6)
    assert np.all(holes.trapped[:41] > 0) and not np.any(holes.trapped[41:])

    leaves, tree = jax.tree.flatten(device)
    for index, slope in enumerate(jax.tree.leaves(slopes)):
        up, down = (
            current(tree.unflatten([x * (1 + h * (i == index)) for i, x in enumerate(leaves)]))
            for h in (1e-5, -1e-5)
        )
        assert_allclose(slope * leaves[index], (up - down) / 2e-5, rtol=1e-4, atol=1e-5 * up)


def test_five_layers_make_the_program_of_two():
    pair = [layer(jaxdd.ConstantMobility(1e-9)), layer(jaxdd.EGDM(mu0=2e-9, at=295), donors=1e20)]
    two, five = (
        jax.jit(jaxdd.sweep).lower(stack(*(pair * 3)[:count]), np.ones(2)).as_text().count("\n")
        for count in (2, 5)
    )
    assert five < 1.15 * two
