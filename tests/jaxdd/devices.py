"""Devices for the tests. Those from one function share a structure, and so a compilation."""

import dataclasses

import numpy as np

import jaxdd

E, EPS0, K = 1.602176634e-19, 8.8541878128e-12, 8.617333262e-5
MU, EPS, SITES, KT = 1e-9, 3.0, 1e27, K * 300


def band(*traps, **more):
    mobility = jaxdd.ConstantMobility(MU)
    return jaxdd.Band(sites=SITES, statistics="boltzmann", mobility=mobility, traps=traps, **more)


def stack(*layers, left=0.0, right=0.0, injection="thermionic", **more):
    left, right = (jaxdd.Contact(barrier=b, injection=injection) for b in (left, right))
    return jaxdd.Device(layers=layers, left=left, right=right, **{"temperature": 300} | more)


def film(thickness=100e-9, acceptors=0.0, trap=None, **more):
    """A Boltzmann hole conductor with a constant mobility."""
    holes = band(trap or jaxdd.SingleLevelTrap(0.0, 0.5))
    layer = jaxdd.Layer(thickness=thickness, permittivity=EPS, holes=holes, acceptors=acceptors)
    return stack(layer, **more)


def disordered_layer(carrier="holes", thickness=100e-9, sigma=0.1, doping=0.0):
    band = jaxdd.Band(sites=5e26, sigma=sigma, mobility=jaxdd.EGDM(mu0=1e-10, at=300))
    dopants = "acceptors" if carrier == "holes" else "donors"
    return jaxdd.Layer(thickness=thickness, permittivity=EPS, **{carrier: band, dopants: doping})


def disordered(left=0.1, right=0.4, temperature=300, **layer):
    """An EGDM film between unequal contacts."""
    return stack(disordered_layer(**layer), left=left, right=right, temperature=temperature)


def cell(generation=0.0, langevin=1.0, lifetime=1e3, barrier=0.2, thickness=100e-9):
    """A bipolar film with a gap of 1.5 eV, hole-injecting on the left."""
    layer = jaxdd.Layer(
        thickness=thickness,
        permittivity=EPS,
        holes=band(level=5.5),
        electrons=band(level=4.0),
        generation=jaxdd.Profile([0, 1], generation * np.ones(2)),
        langevin_prefactor=langevin,
        srh=jaxdd.SRH(electron_lifetime=lifetime, hole_lifetime=lifetime),
    )
    left, right = (jaxdd.Contact(work_function=w) for w in (5.5 - barrier, 4.0 + barrier))
    return jaxdd.Device(layers=[layer], left=left, right=right, temperature=300)


def with_terms(device, trap=None, **terms):
    """A single layer, given those of `terms` that it lacks, and `trap` if its holes have none.

    With terms that are switched off it is the same device, in the structure of a richer one.
    """
    (layer,) = device.layers
    terms = {name: value for name, value in terms.items() if getattr(layer, name) is None}
    if trap and not layer.holes.traps:
        terms["holes"] = dataclasses.replace(layer.holes, traps=[trap])
    return dataclasses.replace(device, layers=[dataclasses.replace(layer, **terms)])


def padded(values, size):
    """With the last value repeated, so that lists of any length share a compilation."""
    return np.pad(np.array(values, dtype=float), (0, size - len(values)), mode="edge")


def current(device, *voltages, **options):
    """The currents at up to eight voltages, from one compiled length of sweep."""
    curve = jaxdd.sweep(device, padded(voltages, 8), **options)
    found = np.asarray(curve.current)[: len(voltages)]
    assert np.all(np.isfinite(found)), found
    return found
