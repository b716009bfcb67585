"""What particular programs leave unsaid, or say in a way of their own."""

import dataclasses
import re

from fitting.data.columns.labels import Label

KEITHLEY_4200 = "Keithley 4200 format"

_TERMINAL_CURRENT = re.compile(
    r"(?:anode|cathode|drain|source|gate|bulk|base|emitter|collector|[ab])i(?:\(\d+\))?"
)
_GPVDM_KEY = re.compile(r"#(\w+)\s+(.+)")
_GAMRY_SETTING = re.compile(r"\w+\tI?QUANT\t([^\t]+)\t([^\t]+)")


def with_format_units(labels: list[Label]) -> list[Label]:
    """Add the units that a format fixes and therefore does not write, and pick its columns."""
    names = [label.name.lower() for label in labels]
    if {"vext", "jext"} <= set(names):
        source, units = "SIMsalabim format", {"vext": "V", "jext": "A/m^2"}
        labels = _only(labels, "vext", "jext")
    elif {"pt", "vf", "im"} <= set(names):  # Gamry also logs its signal and an auxiliary input.
        return _only(labels, "vf", "im")
    elif names[:1] == ["dataname"]:
        source = "Keysight B1500 format"
        units = {
            name: "V" if label.role == "voltage" else "A"
            for label, name in zip(labels, names, strict=True)
            if re.match(r"[vi]|.*(?:[vi]\d*|voltage|current)$", name) and not label.is_density
        }
    else:
        source, units = KEITHLEY_4200, {}
        currents = [name for name in names if _TERMINAL_CURRENT.fullmatch(name)]
        voltages = [re.sub(r"i(?=\(|$)", "v", name) for name in currents]
        if set(voltages) & set(names):
            units = dict.fromkeys(currents, "A") | dict.fromkeys(voltages, "V")
    return [
        label.with_unit(units[name], source)
        if name in units and label.role in ("voltage", "current") and not label.unit
        else label
        for label, name in zip(labels, names, strict=True)
    ]


def _only(labels: list[Label], *names: str) -> list[Label]:
    return [
        label
        if label.name.lower() in names or label.role == "counter"
        else dataclasses.replace(label, role="other")
        for label in labels
    ]


def gpvdm_columns(lines: list[str]) -> list[tuple[str, float]]:
    """The headings of a gpvdm or OghmaNano file that is no J-V curve, each with its values' factor.

    The lines are its header. It states its plots' units, and what takes the values to those.
    """
    keys = {m[1]: m[2] for line in lines if (m := _GPVDM_KEY.fullmatch(line.strip()))}
    names = " ".join(keys.get(f"{axis}_label", "") for axis in ("y", "data"))
    if lines[0].strip() != "#gpvdm" or not re.search("(?i)frequency|time|capacitance", names):
        return []
    columns = []
    for axis in ("y", "data"):
        factor = re.fullmatch(r"\d+\.?\d*(?:e[-+]?\d\d?)?", keys.get(f"{axis}_mul", "1"), re.I)
        heading = f"{keys.get(f'{axis}_label', '')} ({keys.get(f'{axis}_units', '')})"
        columns.append((heading, float(factor[0]) if factor else 1.0))
    return columns


def as_statement(line: str) -> str:
    """A line of settings with its key first. Gamry writes a tag, a type, the value and the key."""
    setting = _GAMRY_SETTING.fullmatch(line)
    return f"{setting[2].replace('&', '')}: {setting[1]}" if setting else line
