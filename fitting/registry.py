"""The kinds of measurement and the families of devices that jaxdd knows.

Each part is named as "module:object" and loaded when it is first needed, so that reading a file,
drawing a result or showing a command's help does not load JAX.
"""

from pkgutil import resolve_name
from typing import Any, NamedTuple


class Kind(NamedTuple):
    """Where the parts of a kind of measurement are. They may all be in one file.

    Attributes:
        data: Its subclass of `Measured`, which reads it from a table.
        measurement: Its subclass of `Measurement`, which has its prediction and its noise.
        views: A function from its fitted sweeps to the panels that show them. Without one, they
            are drawn against what was swept.
    """

    data: str
    measurement: str
    views: str | None = None


KINDS = {
    "jv": Kind("fitting.data.kinds.jv.curve:Curve", "fitting.problem.kinds.jv:JV"),
    "admittance": Kind(
        "fitting.data.kinds.admittance.spectrum:Spectrum",
        "fitting.problem.kinds.admittance:Admittance",
        "fitting.report._views:admittance_views",
    ),
    "transient": Kind(
        "fitting.data.kinds.transient:Trace",
        "fitting.problem.kinds.transient:Transient",
        "fitting.report._views:transient_views",
    ),
    "eqe": Kind(
        "fitting.data.kinds.eqe:EQESpectrum",
        "fitting.problem.kinds.eqe:EQE",
        "fitting.report._views:eqe_views",
    ),
    "light": Kind(
        "fitting.data.kinds.jv.light:LightCurve", "fitting.problem.kinds.light:Efficiency"
    ),
}
"""By the names that `--kind` takes."""

FAMILIES = {
    "diode": "fitting.devices.diode:DIODE",
    "solar-cell": "fitting.devices.cell:CELL",
    "led": "fitting.devices.led:LED",
}
"""Each `Family`, by the name that `--device` takes. The first is the default."""


def data_class(kind: str) -> Any:
    return resolve_name(KINDS[kind].data)


def measurement_class(kind: str) -> Any:
    return resolve_name(KINDS[kind].measurement)


def views_function(kind: str) -> Any:
    """None if the kind has none, or is not registered: its results can still be drawn."""
    views = KINDS[kind].views if kind in KINDS else None
    return resolve_name(views) if views else None


def families() -> dict[str, Any]:
    return {name: resolve_name(place) for name, place in FAMILIES.items()}
