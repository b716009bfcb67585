"""The bias and the frequency of each row: from an option, a column, the header or a name."""

import re

import numpy as np

from fitting.data.conditions.names import from_name
from fitting.data.conditions.statements import from_header
from fitting.data.conditions.values import DRIVE_UNITS, Conditions, merge, nearest
from fitting.data.errors import DataError, give
from fitting.data.faults import Floats, without_overflows
from fitting.data.kinds.admittance.sweeps import ONE_BIAS, ONE_FREQUENCY
from fitting.data.kinds.measured import Settings
from fitting.data.kinds.quantities import Quantities, only
from fitting.data.kinds.stated_units import scale_in_text
from fitting.data.kinds.waveform import in_volts
from fitting.data.tables.naming import columns_remedy
from fitting.data.tables.table import Table

_HIGHEST_SIGNAL = 1.0  # V, to which meters are set when they are switched on
_BIAS = re.compile(r"(?i)bias|(?<![a-z])[ve]?_?dc|offset")
_POTENTIAL = re.compile(r"(?i)potential|^<?e(?:we)?>?$")  # as potentiostats call the bias
_AMPLITUDE = re.compile(
    r"(?i)sig|ampl|osc|rms|drive|excit|perturb|modul|(?<![a-z])v?_?(?:ac|pp|pk)(?![a-z])|\|"
)


def stated_drives(table: Table, tag: str, settings: Settings) -> list[Conditions]:
    """The bias and the frequency in a column's `tag`, the header and the names, surest first."""
    commas = table.has_decimal_commas
    return [
        from_name(tag, "column's name", drive=True),
        nearest([from_header(lines, commas=commas, drive=True) for lines in settings.headers]),
        *(from_name(name, source, drive=True) for source, name in settings.names.items()),
    ]


class Drive:
    """What a table's rows were measured at. Whatever is assumed or doubted goes into `notes`.

    Attributes:
        voltage: In V, for each row.
        frequency: In Hz, likewise. NaN in a row of direct current.
        columns: Those that it has used.
    """

    def __init__(
        self, table: Table, found: Quantities, tag: str, settings: Settings, notes: list[str]
    ) -> None:
        self._table, self._settings, self._notes = table, settings, notes
        self._stated = stated_drives(table, tag, settings)
        bias = self._bias_column(found)
        frequency = only(found, "frequency").number if "frequency" in found else None
        self.columns = [column for column in (bias, frequency) if column is not None]
        if not self.columns:
            raise DataError(
                f"the table at line {table.lines[0]} has no column of frequencies or voltages, "
                f"only {table.describe(table.numeric_columns())}. If one has another name: "
                + columns_remedy()
            )
        self.frequency = self._of_rows("frequency", frequency, self._frequencies(found))
        self.voltage = self._of_rows("bias", bias, self._voltages(found, bias))

    def _bias_column(self, found: Quantities) -> int | None:
        """The voltage that is applied, and not the signal's amplitude."""
        labels = self._table.labels
        named = [column.number for column in found.get("bias", ()) if not column.odd_unit]
        columns = [
            number
            for number in self._table.numeric_columns()
            if labels[number].role == "voltage" or number in named
        ]
        if chosen := [number for number in columns if labels[number].is_chosen]:
            return chosen[0]

        def order(number: int) -> tuple[bool, int, bool]:
            values = without_overflows(self._table.values(number))
            is_swept = np.isfinite(values).any() and _is_swept("bias", values[np.isfinite(values)])
            return not is_swept, labels[number].rank, not self._is_named_bias(number)

        columns = [number for number in columns if not _is_amplitude(labels[number].text)]
        return min(columns, key=order, default=None)

    def _voltages(self, found: Quantities, column: int | None) -> Floats | None:
        if column is None:
            return None
        for named in found.get("bias", ()):
            if named.number == column and named.scale:
                return without_overflows(self._table.values(column)) * named.scale.factor
        return in_volts(self._table, column, self._settings, self._notes)

    def _frequencies(self, found: Quantities) -> Floats | None:
        if "frequency" not in found:
            return None
        table, column = self._table, only(found, "frequency")
        scale = scale_in_text(table, column, "frequency", self._settings.headers, self._notes)
        if scale is None:
            place = table.describe([column.number])
            self._notes.append(f"{place} has no unit and is taken to be in Hz")
        values = without_overflows(table.values(column.number)) * (scale.factor if scale else 1.0)
        return np.where(values > 0, values, np.nan)

    def _of_rows(self, key: str, column: int | None, values: Floats | None) -> Floats:
        """A column that is swept holds. Any other value comes from the first source of one."""
        given, notes = getattr(self._settings, key), self._notes
        ranked = [_only(key, conditions) for conditions in self._stated]
        source, is_sure = "", True
        if column is not None and values is not None:
            rows = np.isfinite(values if key == "frequency" else values + self.frequency)
            if not rows.any() or _is_swept(key, values[rows]):
                if given is not None:
                    notes.append(f"the given {key} does not apply, since the file sweeps it")
                return values
            source = self._table.describe([column])
            logged = Conditions({key: float(np.median(values[rows]))}, {key: source})
            ranked = [Conditions(each.values, each.sources) for each in ranked]  # No doubt counts.
            # A voltage with no more of a name may be the signal's, so a stated bias goes first.
            is_sure = key == "frequency" or self._is_named_bias(column)
            ranked.insert(0 if is_sure else 2, logged)
        if given is not None:
            ranked = [Conditions(each.values, each.sources) for each in ranked]
            ranked.insert(0, Conditions({key: given}, {key: "given"}))
        known = merge(ranked)
        if key == "frequency" and key not in known.values:
            doubts = f" ({'; '.join(known.notes[:3])})" if known.notes else ""
            remedy = give(key, '"NUMBER Hz"')
            raise DataError(f"the frequency is not stated{doubts}: {remedy}")
        notes += known.notes
        if key not in known.values:
            notes.append("no bias is stated, so it is taken to be 0 V (--bias)")
        elif known.sources[key] == source and values is not None:
            if not is_sure and 0 < known.values[key] <= _HIGHEST_SIGNAL:
                notes.append(f"{source} is taken as the bias, and not as the signal's amplitude")
            return values
        elif given is None:
            value = f"{known.values[key]:g} {DRIVE_UNITS[key]}"
            notes.append(f"the {key} is {value} ({known.sources[key]})")
        return np.full(len(self._table.rows), known.values.get(key, 0.0))

    def _is_named_bias(self, column: int) -> bool:
        label = self._table.labels[column]
        return bool(label.is_chosen or _BIAS.search(label.text) or _POTENTIAL.search(label.name))


def _is_amplitude(heading: str) -> bool:
    is_level = "level" in heading.lower() and not _BIAS.search(heading)
    return is_level or bool(_AMPLITUDE.search(heading))


def _only(key: str, conditions: Conditions) -> Conditions:
    """What a source says of the bias, or of the frequency."""
    values = {key: conditions.values[key]} if key in conditions.values else {}
    notes = [note for note in conditions.notes if f"the {key}" in note or "thousands" in note]
    return Conditions(values, conditions.sources, notes)


def _is_swept(key: str, values: Floats) -> bool:
    if key == "frequency":
        return bool(np.ptp(np.log(values)) > ONE_FREQUENCY)
    return bool(np.ptp(values) > ONE_BIAS)
