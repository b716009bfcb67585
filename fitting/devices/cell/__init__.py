"""Solar cells: any device in which light makes pairs."""

from fitting.devices.cell.figures import CellFigures
from fitting.devices.cell.models import cell_models
from fitting.devices.cell.proposals import CellProposals
from fitting.devices.cell.recipe import CellRecipe
from fitting.devices.family import Family

CELL = Family(lambda device: device.generates, CellRecipe, cell_models, CellFigures, CellProposals)
