"""Single-carrier diodes: one layer that conducts holes or electrons."""

import jaxdd
from fitting.devices.diode.figures import DiodeFigures
from fitting.devices.diode.models import diode_models
from fitting.devices.diode.recipe import DiodeRecipe
from fitting.devices.family import Family
from fitting.devices.proposals import Proposals


def _is_diode(device: jaxdd.Device) -> bool:
    return len(device.layers) == len(device.carriers) == 1


DIODE = Family(_is_diode, DiodeRecipe, diode_models, DiodeFigures, Proposals)
