"""What lies between a device and the instrument that measures its admittance or its transient."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from fitting.data import Measured
from fitting.problem.definition import Dataset, Free, Problem, Uncertain
from fitting.problem.layout import Layout
from fitting.problem.measurement import AREA, Measurement, stated_values
from fitting.result.records import Floats
from jaxdd import Spec

RESISTANCE, INDUCTANCE, STRAY = "lead_resistance", "lead_inductance", "stray_capacitance"
LEADS = {
    RESISTANCE: Spec("ohm m^2", "non-negative", (1e-9, 1.0), start=0.0, fades=True),
    INDUCTANCE: Spec("H m^2", "non-negative", (1e-16, 1e-7), start=0.0, fades=True),
    STRAY: Spec("F/m^2", "non-negative", (1e-10, 1e-2), start=0.0, fades=True),
}


@dataclass(frozen=True, eq=False)
class Dynamic(Measurement):
    """A measurement against frequency or time, in which the `leads` that it knows of matter."""

    costly: ClassVar[bool] = True
    leads: ClassVar[tuple[str, ...]]

    def instrument_roles(self) -> Iterator[tuple[str, Free | Uncertain]]:
        for key in self.leads:
            if isinstance(role := getattr(self.dataset, key), Free):
                yield key, role
        if self.dataset.area_uncertainty:
            yield AREA, Uncertain(self.dataset.area_uncertainty)

    def own_errors(self, problem: Problem, layout: Layout) -> dict[str, float]:
        return self.condition_errors(problem, layout)


def with_leads(
    curve: Measured, dataset: Dataset, layout: Layout, base: Floats
) -> tuple[Floats, dict[str, str]]:
    """`stated_values`, with the dataset's leads. What states no light was in the dark."""
    values, stated = stated_values(curve, dataset, layout, base)
    if "intensity" in layout.names and "intensity" not in stated:
        values[layout.slot("intensity")], stated["intensity"] = 0.0, "assumed"
    for key in LEADS.keys() & set(layout.names):
        given = getattr(dataset, key)
        values[layout.slot(key)] = (given.start or 0.0) if isinstance(given, Free) else given
    return values, stated
