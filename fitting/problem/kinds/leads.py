"""What lies between a device and the instrument that measures its admittance or its transient."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from fitting.problem.definition import Free, Prior, Uncertain, rounded
from fitting.problem.measurement import AREA, Measurement, Setup, dark_unless_stated
from fitting.result.records import Floats
from jaxdd import Spec

RESISTANCE, INDUCTANCE, STRAY = "lead_resistance", "lead_inductance", "stray_capacitance"
LEADS = {
    RESISTANCE: Spec("ohm m^2", "non-negative", (1e-9, 1.0), start=0.0, fades=True),
    INDUCTANCE: Spec("H m^2", "non-negative", (1e-16, 1e-7), start=0.0, fades=True),
    STRAY: Spec("F/m^2", "non-negative", (1e-10, 1e-2), start=0.0, fades=True),
}
_USUAL_AREA = 4e-6  # m²
_USUAL_DOUBT = 10.0  # the factor by which leads differ from the usual ones


def usual_leads(area: float | None) -> dict[str, float]:
    """10 Ω, 0.5 µH and 2 pF, for a device of this area."""
    area = area or _USUAL_AREA
    return {RESISTANCE: 10 * area, INDUCTANCE: 5e-7 * area, STRAY: 2e-12 / area}


@dataclass(frozen=True, eq=False)
class Dynamic(Measurement):
    """A measurement against frequency or time, in which the `leads` that it knows of matter."""

    costly: ClassVar[bool] = True
    leads: ClassVar[tuple[str, ...]]

    @classmethod
    def usual_roles(cls, curves: Sequence[Any]) -> dict[str, Free]:
        usual = {key: rounded(x, 2) for key, x in usual_leads(curves[0].area).items()}
        return {k: Free(usual[k], prior=Prior(usual[k], factor=_USUAL_DOUBT)) for k in cls.leads}

    def instrument_roles(self) -> Iterator[tuple[str, Free | Uncertain]]:
        for key in self.leads:
            if isinstance(role := getattr(self.dataset, key), Free):
                yield key, role
        if self.dataset.area_uncertainty:
            yield AREA, Uncertain(self.dataset.area_uncertainty)


def with_leads(setup: Setup) -> tuple[Floats, dict[str, str]]:
    """`dark_unless_stated`, with the dataset's leads."""
    layout, (values, stated) = setup.layout, dark_unless_stated(setup)
    for key in LEADS.keys() & set(layout.instrument):
        given = getattr(setup.dataset, key)
        values[layout.slot(key)] = (given.start or 0.0) if isinstance(given, Free) else given
    return values, stated
