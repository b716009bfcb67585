"""Which figures a result has, for its report and for a notebook."""

import base64
from collections.abc import Callable

from matplotlib.figure import Figure

from fitting.result.result import Result

from ._cell import cell_sheet, losses_sheet
from ._curves import fit_sheet, residual_sheet, sensitivity_sheet
from ._device import diagram_sheet
from ._dynamics import dynamics_sheet
from ._intervals import likelihood_sheet, posterior_sheet
from ._light import light_sheet
from ._material import material_sheet
from ._models import compared, models_sheet
from ._parts import Drawing
from ._series import styled
from ._sheet import Sheet
from ._trends import changing, trends_sheet


def _sheets(result: Result) -> dict[str, Callable[[], Sheet]]:
    """A function that makes each figure, by its name."""
    series, sheets = styled(result.curves), {}
    if series:
        sheets["fit"] = lambda: fit_sheet(series)
        sheets["residuals"] = lambda: residual_sheet(series)
    if result.dynamics:
        sheets["dynamics"] = lambda: dynamics_sheet(result.dynamics)
    if any(curve.metrics for curve in result.curves):
        sheets["cell"] = lambda: cell_sheet(series)
    if losses := result.losses:
        sheets["losses"] = lambda: losses_sheet(losses)
    if light := result.light:
        sheets["light"] = lambda: light_sheet(light, result.dynamics)
    if result.material:
        sheets["material"] = lambda: material_sheet(result.material)
    if result.changes and changing(result):
        sheets["trends"] = lambda: trends_sheet(result)
    if compared(result):
        sheets["models"] = lambda: models_sheet(result)
    if felt := _felt(result):
        sheets["sensitivity"] = lambda: sensitivity_sheet(series, felt)
    if diagram := result.band_diagram:
        sheets["bands"] = lambda: diagram_sheet(diagram)
    if result.profiles:
        sheets["likelihoods"] = lambda: likelihood_sheet(result)
    if draws := result.posterior:
        sheets["posterior"] = lambda: posterior_sheet(result, draws)
    return sheets


def _felt(result: Result) -> list[str]:
    """The parameters, but for those that act on other kinds of sweep alone."""
    if not result.dynamics:
        return list(result.parameters)
    return [name for name in result.parameters if any(name in c.sensitivity for c in result.curves)]


def drawn(result: Result, name: str) -> Drawing | None:
    """One figure of the report, if the result has it."""
    if not (make := _sheets(result).get(name)):
        return None
    sheet = make()
    return Drawing(*sheet.export(), sheet.keys)


def figures(result: Result) -> dict[str, Figure]:
    """Every figure that the result has."""
    return {name: make().finished() for name, make in _sheets(result).items()}


def preview(result: Result) -> str:
    """The data beside the model, as an image in HTML."""
    sheets = _sheets(result)
    images = [
        sheets[name]().finished()._repr_png_() for name in ("fit", "dynamics") if name in sheets
    ]
    sources = (f"data:image/png;base64,{base64.b64encode(png).decode()}" for png in images)
    return "".join(f'<img alt="The data and the model" src="{source}">' for source in sources)
