"""Optical constants and spectra, from files and to the text that a device file stores."""

import os
import re
from pathlib import Path

import numpy as np

from jaxdd.errors import DeviceError
from jaxdd.files.columns import Block, axis_unit, blocks, in_metres
from jaxdd.files.text import read_text
from jaxdd.files.units import parse_quantity
from jaxdd.physics.spectra import NANOMETRE, Column, IndexTable, Spectrum

_NAMES = {
    "k": r"k|kappa|κ|extinction.*|im(?:ag\w*)?\W*(?:part of )?n|n\W?im\w*|k[_-]?(?:o|ord|xy?)",
    "n": r"n|(?:refractive[ _]?)?index.*|re(?:al)?\W*(?:part of )?n|n\W?re\w*|n[_-]?(?:o|ord|xy?)",
    "e1": r"(?:e|eps(?:ilon)?|ε)_?(?:1|r|'|real)",
    "e2": r"(?:e|eps(?:ilon)?|ε)_?(?:2|i|''|imag)",
}
_KINDS = r"(?im)^\W*(?:type: tabulated )?(nk|n|k|e1e2)\s*$"  # of refractiveindex.info, and of WVASE
_NOISE = 0.01  # A fitted k can lie this far below 0 where nothing absorbs.
_LAMP_NOISE = 0.05  # of its peak, likewise after a spectrometer's dark reading is taken off
_INDEX_HEADER = "wavelength (nm),n,k"
_SPECTRUM_HEADER = "wavelength (nm),spectral irradiance (W/m^2/nm)"


def _remedy(name: str, columns: str) -> str:
    return f'{{ file = "{Path(name).name}", columns = "{columns}" }}'


def _quantity(label: str) -> str:
    """Which optical constant a column's name stands for, whatever follows it; "" if none."""
    words = label.lower().replace("(", " (").replace(",", " ").split()
    for length in range(len(words), 0, -1):
        start = " ".join(words[:length]).rstrip(")")
        for quantity, forms in _NAMES.items():
            if re.fullmatch(forms, start):
                return quantity
    return ""


def _quantities(block: Block) -> list[str]:
    """Those of the columns after the first."""
    if any(named := [_quantity(label) for label in block.names[1:]]):
        return named
    if stated := re.findall(_KINDS, "\n".join(block.header)):
        return re.findall("e1|e2|n|k", stated[-1].lower())
    return ["n", "k"] if not block.names else []


def _constants(text: str, name: str, columns: str | None) -> dict[str, tuple[Column, Column]]:
    """Each one with its wavelengths, which rise. refractiveindex.info lists k below n."""
    found, remedy = {}, _remedy(name, "wavelength (nm), n, k")
    if re.search(r"(?m)^\W*type: formula", text):
        raise DeviceError(f"{name} gives n by a formula. Download the material as CSV instead.")
    for block in blocks(text, name, columns):
        quantities, (x, *values) = _quantities(block), block.columns
        named = [quantity for quantity in quantities if quantity]
        is_unclear = len(quantities) != len(values) or (
            len(values) == 2 > len(named) and not columns
        )
        if is_unclear or len({*named, *found}) != len(named) + len(found):
            raise DeviceError(
                f"{name}: it is not clear which columns from line {block.line} on are n and k. It "
                f"should hold one material. Name its columns, as in {remedy}."
            )
        wavelength = in_metres(x, axis_unit(block, name, remedy))
        order = np.argsort(wavelength, kind="stable")
        found |= {
            q: (wavelength[order], v[order]) for q, v in zip(quantities, values, strict=True) if q
        }
    return found


def index_from_text(text: str, name: str, columns: str | None = None) -> IndexTable:
    """As `read_nk`."""
    found = _constants(text, name, columns)
    if found.keys() >= {"e1", "e2"} and "n" not in found:
        wavelength, real = found["e1"]
        index = np.sqrt(real + 1j * np.abs(np.interp(wavelength, *found["e2"])))
        return IndexTable(wavelength, np.real(index), np.imag(index), name)
    if "n" not in found:
        raise DeviceError(f"{name} has no column of n. Save n and k, or e1 and e2, in one file.")
    wavelength, n = found["n"]
    others, k = found.get("k", (wavelength, 0 * n))
    if not np.array_equal(wavelength, others):
        both = np.union1d(wavelength, others)
        both = both[
            (both >= max(wavelength[0], others[0])) & (both <= min(wavelength[-1], others[-1]))
        ]
        wavelength, n, k = both, np.interp(both, wavelength, n), np.interp(both, others, k)
    if k.max(initial=0.0) <= 0:  # Some programs write n − ik.
        k = -k
    return IndexTable(wavelength, n, np.where(k < -_NOISE, k, np.maximum(k, 0.0)), name)


def read_nk(path: str | os.PathLike[str], columns: str | None = None) -> IndexTable:
    """Read optical constants, as ellipsometers and refractiveindex.info save them.

    Args:
        columns: Names for them all, such as "wavelength (nm), n, k", if the file's do not serve.
    """
    return index_from_text(read_text(path), str(path), columns)


def _irradiance_unit(label: str) -> float | None:
    """In W/m² for each m of wavelength, if the name of a column has such a unit."""
    for unit in [*re.findall(r"[(\[](.*)[)\]]", label), label, label.partition(" ")[2]]:
        try:
            return parse_quantity(f"1 {unit}", "W/m^3", label)
        except DeviceError:
            continue
    return None


def spectrum_from_text(text: str, name: str, columns: str | None = None) -> tuple[Spectrum, bool]:
    """A spectrum, and whether its size is known as well as its shape."""
    block, *others = blocks(text, name, columns)
    remedy = _remedy(name, "wavelength (nm), irradiance (W/m^2/nm)")
    labels = block.names[1:] or [""] * (len(block.columns) - 1)
    wanted = [n for n, label in enumerate(labels, 1) if label or not columns]
    unit = axis_unit(block, name, remedy)
    if others or len(wanted) != 1 or unit in ("eV", "cm^-1"):
        raise DeviceError(
            f"{name} should hold one spectrum, against the wavelength. If it does, name its "
            f"columns, as in {remedy}."
        )
    wavelength, values = in_metres(block.columns[0], unit), block.columns[wanted[0]]
    values = np.where(values < -_LAMP_NOISE * values.max(), values, np.maximum(values, 0.0))
    label = labels[wanted[0] - 1]
    if re.search(r"(?i)photon|quant|mol\b", label):
        return Spectrum(wavelength, values / wavelength, name), False
    scale = _irradiance_unit(label)
    return Spectrum(wavelength, values * (scale or 1 / NANOMETRE), name), scale is not None


def as_lamp(
    spectrum: Spectrum, has_size: bool, power: float | None, illuminance: float | None
) -> Spectrum:
    """With the power in W/m² or the illuminance in lx, if one is given."""
    name, (wavelength, irradiance) = spectrum.rows.name, spectrum.rows.columns
    if power is None and illuminance is None and has_size:
        return spectrum
    size = illuminance if power is None else power
    own = spectrum.illuminance if power is None else spectrum.power
    if size is None or not size > 0 or not own > 0 or None not in (power, illuminance):
        raise DeviceError(
            f"How bright the lamp of {name} is, is not known. Beside its file, give either "
            'power = "3 W/m^2" or illuminance = "1000 lx", or name a unit such as W/m^2/nm in its '
            "header."
        )
    return Spectrum(wavelength * NANOMETRE, irradiance / NANOMETRE * size / own, name)


def read_spectrum(
    path: str | os.PathLike[str],
    columns: str | None = None,
    *,
    power: float | None = None,
    illuminance: float | None = None,
) -> Spectrum:
    """Read a lamp's or an emitter's spectrum: the wavelength, and the power for each.

    Args:
        columns: As for `read_nk`.
        power: In W/m². It scales the spectrum. One without a unit needs it or the next, and
            for an emitter any will do.
        illuminance: Likewise in lx.
    """
    return as_lamp(*spectrum_from_text(read_text(path), str(path), columns), power, illuminance)


def to_text(table: IndexTable | Spectrum) -> str:
    """What the readers here give back as exactly this table."""
    header = _INDEX_HEADER if isinstance(table, IndexTable) else _SPECTRUM_HEADER
    rows = (",".join(f"{x:.10g}" for x in row) for row in table.rows.columns.T)
    return "\n".join([header, *rows, ""])
