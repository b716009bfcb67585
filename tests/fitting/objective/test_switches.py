"""The one program that a diode's models share."""

import dataclasses
import itertools

import numpy as np
import pytest

import jaxdd
from fitting.objective.switches import with_switches
from fitting.problem.measurements import layout_of
from tests.close import assert_allclose
from tests.fitting.analytic import diode

MODELS = list(itertools.product((jaxdd.EGDM, jaxdd.ECDM), ("thermionic", "image-force")))


def both_forms(mobility, injection):
    """The device, its shared layout, and the device that the latter makes of its values."""
    device = diode(mobility(mu0=2e-9, at=280), series_resistance=1e-4)
    device = dataclasses.replace(device, left=jaxdd.Contact(barrier=0.5, injection=injection))
    layout, values = layout_of(device)
    shared, switches = with_switches(layout)
    return device, shared, shared.device(np.append(values, switches))


def test_each_model_keeps_its_mobility_and_its_contacts_in_the_one_layout():
    assert len({both_forms(*model)[1] for model in MODELS}) == 1
    conditions = jaxdd.Conditions(np.array(-7.0), np.array(3e7), 250.0, 4e26, 0.09)
    for mobility, injection in MODELS:
        own, _, shared = both_forms(mobility, injection)
        assert_allclose(
            *(d.layers[0].holes.mobility(conditions) for d in (shared, own)), rtol=1e-12
        )
        assert (shared.left.barrier, shared.series_resistance) == (0.5, 1e-4)
        assert (shared.left.image_permittivity(3.0) == 3) == (injection == "image-force")
        assert shared.right.image_permittivity(3.0) > 1e30


def test_other_devices_keep_their_layout():
    device = diode()
    for other in (
        dataclasses.replace(device, layers=device.layers * 2),
        dataclasses.replace(device, left=jaxdd.Contact(barrier=0.1, injection="scott-malliaras")),
    ):
        shared, switches = with_switches(layout := layout_of(other)[0])
        assert shared is layout and not switches.size


@pytest.mark.slow
@pytest.mark.parametrize(("mobility", "injection"), MODELS)
def test_each_model_keeps_its_currents(mobility, injection):
    own, _, shared = both_forms(mobility, injection)
    assert_allclose(*(jaxdd.sweep(d, [-3, 0.2, 5]).current for d in (shared, own)), rtol=1e-7)
