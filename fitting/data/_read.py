"""Measured files to curves."""

import dataclasses
import hashlib
import re
from pathlib import Path

import numpy as np

from ._curve import Curve
from ._errors import DataError, give


def read_curves(
    path: str | Path,
    *,
    current_unit: str | None = None,
    voltage_unit: str | None = None,
    area: float | str | None = None,
    voltage_column: str | int | None = None,
    current_column: str | int | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> list[Curve]:
    """Read a plain column file."""
    path = Path(path)
    text = path.read_text(encoding or "utf-8-sig")
    if "(A/m^2)" in text:
        current_unit = "A/m^2"
    if current_unit is None:
        raise DataError(f"{path}: the unit of the current is not stated: {give('current_unit')}")
    lines = [x.replace(",", " ") for x in text.splitlines() if re.match(r"\s*[-+.\d]", x)]
    v, j = np.loadtxt(lines, usecols=(0, 1), ndmin=2).T
    t, d = re.search(r"(\d+) ?K\b", text + path.name), re.search(r"(\d+) ?nm", text + path.name)
    curve = Curve.from_arrays(
        v,
        j,
        current_unit=current_unit,
        area=area,
        name=path.stem,
        temperature=t and float(t[1]),
        thickness=d and float(d[1]) * 1e-9,
    )
    sources = {"temperature": "file name", "thickness": "file name"}
    return [
        dataclasses.replace(
            curve, path=path, sha256=hashlib.sha256(path.read_bytes()).hexdigest(), sources=sources
        )
    ]
