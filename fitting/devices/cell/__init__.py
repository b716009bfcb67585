"""Solar cells: any device in which light makes pairs."""

import jaxdd
from fitting.devices.cell.figures import CellFigures
from fitting.devices.cell.models import cell_models
from fitting.devices.cell.proposals import CellProposals
from fitting.devices.cell.recipe import CellRecipe
from fitting.devices.family import Family


def _is_cell(device: jaxdd.Device) -> bool:
    return any(layer.generation is not None for layer in device.layers)


CELL = Family(_is_cell, CellRecipe, cell_models, CellFigures, CellProposals)
