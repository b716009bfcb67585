"""Light-emitting diodes: any device with an emitter. Its user describes it in a fit file."""

from fitting.devices.family import Family
from fitting.devices.led.figures import LedFigures
from fitting.devices.proposals import Proposals
from fitting.devices.recipe import TemplateRecipe
from fitting.devices.stack.models import stack_models

LED = Family(lambda device: device.emits, TemplateRecipe, stack_models, LedFigures, Proposals)
