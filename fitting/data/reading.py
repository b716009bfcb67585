"""Measured files of any kind: deciding what a file holds, and then reading it as that."""

import contextlib
import dataclasses
import hashlib
import inspect
from pathlib import Path
from typing import Any, Literal

from fitting import registry
from fitting.data.columns.scales import scale_of
from fitting.data.conditions.given import given_conditions, given_drive, number_and_unit
from fitting.data.errors import DataError, NotASweep, give, located, of_kind
from fitting.data.kinds.extract import extract
from fitting.data.kinds.jv.columns import Choices
from fitting.data.kinds.jv.curve import Curve
from fitting.data.kinds.jv.light import LightCurve
from fitting.data.kinds.jv.reading import distinct_names, read_curves, stem_of
from fitting.data.kinds.measured import Candidate, Settings
from fitting.data.kinds.transient import Trace
from fitting.data.tables.naming import columns_remedy, with_names, with_role
from fitting.data.tables.sheets import read_bytes, to_sheets
from fitting.data.tables.table import find_tables

_LOADS = (1e-3, 1e12)  # in Ω, from a shunt to the gain of an amplifier
_CHOICES = "current_unit", "voltage_unit", "voltage_column", "current_column", "columns"


def read_measurements(
    path: str | Path,
    *,
    kind: str | None = None,
    bias: float | str | None = None,
    frequency: float | str | None = None,
    circuit: Literal["parallel", "series"] | None = None,
    capacitance_unit: str | None = None,
    **options: Any,
) -> list[Any]:
    """Read the J-V curves, admittance, transients or EQE in a file, whichever it holds.

    Args:
        path: The file, which is never changed.
        kind: "jv", "admittance", "transient" or "eqe", if the file could be several. Or "light"
            for what an LED's J-V curves have beside their current.
        bias: In V, of a spectrum or an EQE; or of the step in a transient without voltages.
        frequency: In Hz, of a C-V curve.
        circuit: Which one a meter's C and R belong to.
        capacitance_unit: Such as "nF".
        options: Those of `read_curves`. And `load`, in Ω or as a string such as "1 kohm": the
            resistance across which a transient's current was saved as a voltage.

    Raises:
        DataError: If the file cannot be read without guessing.
    """
    path, load = Path(path), options.pop("load", None)
    inspect.signature(read_curves).bind(path, **options)  # A misspelt keyword is a TypeError.
    with located(str(path)):
        if kind not in (None, *registry.KINDS) or circuit not in (None, "parallel", "series"):
            kinds = ", ".join(registry.KINDS)
            raise DataError(f"kind is one of {kinds}, and circuit is parallel or series")
        choices = Choices.parse(*map(options.get, _CHOICES))
        settings = Settings(
            bias=None if bias is None else given_drive("bias", bias),
            frequency=None if frequency is None else given_drive("frequency", frequency),
            circuit=circuit,
            capacitance_unit=capacitance_unit,
            current_unit=choices.current_unit,
            voltage_unit=choices.voltage_unit,
            load=None if load is None else _given_load(load),
            names={"file name": stem_of(path)},
        )
        data = b"" if kind in (Curve.kind, LightCurve.kind) else read_bytes(path)
        candidates = _candidates(data, choices, options) if data else []
        chosen, refusal = _with_choices(candidates, choices)
        kind = kind or _evident_kind(chosen or candidates)
    if kind == LightCurve.kind:
        if found := [own for curve in read_curves(path, **options) for own in curve.companions()]:
            return found
        raise DataError(
            f"{path}: no column has {LightCurve.wanted}. If one has: {columns_remedy()}"
        )
    if kind in (None, Curve.kind):
        likely = None
        try:
            return read_curves(path, **options)
        except DataError:
            # A C-V curve sweeps the voltage too, so only its lack of a current gives it away.
            with contextlib.suppress(DataError):
                likely = _likely_kind(chosen or candidates, has_load=load is not None)
            if not (kind := likely):
                raise
    with of_kind(kind), located(str(path)):
        data_class = registry.data_class(kind)
        if refusal and not any(map(data_class.is_in, chosen)):
            raise refusal
        sweeps = extract(data_class, chosen, settings, given_conditions(area=options.get("area")))
    names, digest = distinct_names(stem_of(path), sweeps), hashlib.sha256(data).hexdigest()
    return [
        dataclasses.replace(sweep, name=name, path=path, sha256=digest)
        for sweep, name in zip(sweeps, names, strict=True)
    ]


def _given_load(value: float | str) -> float:
    number, unit = number_and_unit(value)
    scale = scale_of(f"{unit}ohm" if unit in ("", "k", "M") else unit, "ohm")
    if not scale or scale.specific or not _LOADS[0] <= number * scale.factor <= _LOADS[1]:
        remedy = give("load", '"NUMBER ohm"')
        raise DataError(f"the load cannot be {value!r}: {remedy} (from 1 mohm to 1000 Gohm)")
    return number * scale.factor


def _candidates(data: bytes, choices: Choices, options: dict[str, Any]) -> list[Candidate]:
    candidates = []
    for sheet in to_sheets(data, *map(options.get, ("sheet", "encoding", "decimal"))):
        with located(sheet.place):
            tables = [t for t in find_tables(sheet, options.get("decimal")) if len(t.rows) > 1]
            candidates += [Candidate.of(sheet, t) for t in with_names(tables, choices.names)]
    return candidates


def _with_choices(
    candidates: list[Candidate], choices: Choices
) -> tuple[list[Candidate], NotASweep | None]:
    """The tables that have the chosen voltage and current, and why the longest other has not."""
    chosen, refusals = [], {}
    for sheet, table, _ in candidates:
        try:
            table = with_role(table, choices.current_column, "current")
            chosen.append(Candidate.of(sheet, with_role(table, choices.voltage_column, "voltage")))
        except NotASweep as error:
            refusals[len(table.rows)] = error
    return chosen, refusals[max(refusals)] if refusals else None


def _evident_kind(candidates: list[Candidate]) -> str | None:
    """None if the file may well hold J-V curves."""
    evident = (name for name in registry.KINDS if registry.data_class(name).is_evident(candidates))
    return next(evident, None)


def _likely_kind(candidates: list[Candidate], has_load: bool) -> str | None:
    """The kind whose remedies suit a file without J-V curves, if it is not theirs."""
    has_sweep = any(
        {"voltage", "current"} <= {label.role for label in each.table.labels} for each in candidates
    )
    longest = sorted(candidates, key=lambda each: -len(each.table.rows))
    for candidate in longest[:1] if has_sweep else longest:
        for name in registry.KINDS:
            if registry.data_class(name).is_likely(candidate):
                return name
    has_amperes = any(
        label.unit and label.unit.kind != "voltage" for c in candidates for label in c.table.labels
    )
    return Trace.kind if has_load and not has_amperes else None
