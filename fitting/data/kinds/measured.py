"""What the data of all kinds of measurement have in common."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fitting.data.conditions.given import check_size, given_condition, shown
from fitting.data.conditions.values import UNITS, Line
from fitting.data.faults import Floats
from fitting.data.kinds.quantities import Quantities, find_quantities
from fitting.data.tables.sheets import Sheet
from fitting.data.tables.table import Table
from fitting.data.units import Unit


class Candidate(NamedTuple):
    """A table of a file, with the columns whose quantities are known by their names."""

    sheet: Sheet
    table: Table
    quantities: Quantities

    @classmethod
    def of(cls, sheet: Sheet, table: Table) -> "Candidate":
        return cls(sheet, table, find_quantities(table))


@dataclass(frozen=True)
class Settings:
    """What is known of a table from outside it: the user's options, and the text around it.

    Attributes:
        load: In Ω, across which a current was measured as a voltage.
        area: In m², from wherever it is stated.
        headers: The text above the table, the nearest first.
        names: Those of the sheet and the file, by what they are the names of.
    """

    bias: float | None = None
    frequency: float | None = None
    circuit: str | None = None
    capacitance_unit: str | None = None
    current_unit: Unit | None = None
    voltage_unit: Unit | None = None
    load: float | None = None
    area: float | None = None
    headers: Sequence[Sequence[Line]] = ()
    names: Mapping[str, str] = field(default_factory=dict)


class Plotted(NamedTuple):
    """The usual plot of a sweep."""

    x_label: str
    y_label: str
    x: Floats
    y: Floats
    log_x: bool = False


@dataclass(frozen=True, eq=False, kw_only=True)
class Measured:
    """A sweep of any kind, with its conditions and where each of them came from.

    A condition may be given as a string with a unit, and is then converted.

    Attributes:
        kind: Its name in `fitting.registry.KINDS`.
        wanted: The columns that a table of this kind needs, in words.
        is_dynamic: Whether it is against time or frequency, so that a trap's speed matters.
        excluded: For each point, why a fit leaves it out, or "" if it does not.
        name: The file's name and, if it holds several curves, what tells this one apart.
        path: The file, if there was one.
        sha256: The hash of that file.
        temperature: In K, or None if unknown.
        thickness: In m, or None.
        area: In m^2, or None.
        intensity: In suns (0 in the dark), or None.
        sources: Where each known condition, `voltage_unit` and `current_unit` came from.
        notes: Assumptions and warnings to show the user.
    """

    kind: ClassVar[str]
    wanted: ClassVar[str]
    is_dynamic: ClassVar[bool] = False

    excluded: NDArray[np.str_]
    name: str = "curve"
    path: Path | None = None
    sha256: str | None = None
    temperature: float | None = None
    thickness: float | None = None
    area: float | None = None
    intensity: float | None = None
    sources: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for key in UNITS:
            value = getattr(self, key)
            if isinstance(value, str):
                object.__setattr__(self, key, given_condition(key, value))
            elif value is not None:
                check_size(key, value)

    @property
    def used(self) -> NDArray[np.bool_]:
        """Which points are not excluded."""
        return self.excluded == ""

    def stated_conditions(self) -> list[str]:
        """What it says of itself, such as "240 K (file name)"."""
        return [
            f"{shown(key, value, 6)} ({self.sources.get(key, 'given')})"
            for key in UNITS
            if (value := getattr(self, key)) is not None
        ]

    def columns(self) -> dict[str, Floats]:
        """Its numbers by their headings, as `jaxdd read` writes them. What was swept is first."""
        raise NotImplementedError

    def companions(self) -> Sequence["Measured"]:
        """Sweeps of other kinds that were recorded with it. A fit takes those that it can model."""
        return ()

    def plotted(self) -> Plotted:
        """Its last column against its first."""
        (x_label, x), *_, (y_label, y) = self.columns().items()
        return Plotted(x_label, y_label, x, y)

    @classmethod
    def is_in(cls, candidate: Candidate) -> bool:
        """Whether a table has the columns of this kind."""
        return False

    @classmethod
    def is_evident(cls, candidates: Sequence[Candidate]) -> bool:
        """Whether a file with these tables is of this kind, even if it could pass for J-V data."""
        return any(map(cls.is_in, candidates))

    @classmethod
    def is_likely(cls, candidate: Candidate) -> bool:
        """Whether a table that is no J-V curve was meant as this kind, complete or not."""
        return False

    @classmethod
    def read(cls, candidate: Candidate, settings: Settings) -> Iterable[dict[str, Any]]:
        """The fields of each sweep in a table. The caller adds its conditions and its file.

        Two further keys are optional. "rows" says which rows a sweep has, if not all, and
        "columns" which columns it has used, so that a note can name the others.
        """
        raise NotImplementedError
