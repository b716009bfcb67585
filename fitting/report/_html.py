"""The page of a report."""

import base64
import functools
import itertools
import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence

import jinja2

from fitting.data import Metrics, series_figures
from fitting.result.paper import methods
from fitting.result.quoting import eqe_notes, metrics_table, model_table
from fitting.result.records import Estimate
from fitting.result.result import Result
from fitting.result.samples import quoted_for, sample_tables
from fitting.result.sweeps import CurveFit, DynamicFit
from fitting.result.tables import counted

from ._parts import Drawing
from ._series import Series, styled, temperature, thickness
from ._sheet import Sheet
from ._text import pretty_unit


def prepare() -> None:
    """Load what the first figure and the page would: the fonts, the file formats, the templates."""
    sheet = Sheet(1, dpi=20)
    sheet.panel("0", "0", "0")
    sheet.export()
    for name in _template().environment.list_templates():
        _template().environment.get_template(name)


def page(result: Result, figures: Mapping[str, Drawing]) -> bytes:
    """report.html."""
    series, (header, rows) = styled(result.curves), model_table(result.models)
    every = [*result.curves, *(d for d in result.dynamics if not d.channel)]
    text = _template().render(
        result=result,
        series=series,
        figures=figures,
        subject=_subject(every),
        conditions=_conditions(sorted(every, key=lambda curve: curve.temperature.value)),
        left_out=_left_out(*result.curves, *result.dynamics),
        notes=_notes(series),
        models=[(name, cells) for name, *cells in rows],
        model_header=header,
        metrics=metrics_table(result.curves),
        eqe_notes=eqe_notes(result.curves, result.dynamics, result.samples),
        sample_tables=sample_tables(result),
        quoted_for=quoted_for(result.samples),
        methods=methods(result),
        own_errors=_own_errors(result.curves),
        series_figures=_series_figures(result.curves),
    )
    # A file name that is not valid Unicode holds surrogates, which UTF-8 has no code for.
    return text.encode(errors="replace")


@functools.cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__ or "", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "base64": lambda data: base64.b64encode(data).decode(),
        "counted": counted,
        "digits": _digits,
        "first_and_rest": lambda row: (row[0], row[1:]),
        "left_out": _left_out,
        "number": _number,
        "place": _place,
        "rms": lambda values: math.sqrt(
            (values[values == values] ** 2).sum() / max(values.size, 1)
        ),
        "shade": _shade,
        "temperature": temperature,
        "thickness": thickness,
        "unit": pretty_unit,
    }
    return environment.get_template("report.html")


def _series_figures(curves: Sequence[CurveFit]) -> tuple[float, float]:
    """Of the measured curves, if they are of one sample at one temperature."""
    lit = [curve for curve in curves if curve.metrics]
    if len({(curve.device, round(curve.temperature.value)) for curve in lit}) != 1:
        return math.nan, math.nan
    figures = [Metrics(**{key: pair[0] for key, pair in c.metrics.items()}) for c in lit]
    lights = [curve.intensity.value for curve in lit if curve.intensity]
    return series_figures(lights, figures, lit[0].temperature.value)


def _own_errors(curves: Sequence[CurveFit]) -> list[str]:
    """How far the fit has corrected any curve's scale, light and temperature."""
    largest = {
        "{:.1%} in the current": [curve.current_scale - 1 for curve in curves],
        "{:.1%} in the light": [curve.intensity_scale - 1 for curve in curves],
        "{:.1f} K": [curve.temperature_error for curve in curves],
    }
    return [form.format(max(map(abs, errors))) for form, errors in largest.items() if any(errors)]


def _subject(curves: Sequence[CurveFit | DynamicFit]) -> str:
    """The whole words with which every curve's name begins."""
    words = zip(*(re.split(r"(?=[_\s])", curve.name) for curve in curves), strict=False)
    return "".join(same[0] for same in itertools.takewhile(lambda w: len(set(w)) == 1, words))


def _conditions(curves: list[CurveFit | DynamicFit]) -> str:
    """As in "6 curves · 200 K to 300 K · 110 nm", of curves in order of temperature."""
    by_thickness = sorted(curves, key=lambda curve: curve.thickness.value)
    ranges = (
        " to ".join(dict.fromkeys([words(ordered[0]), words(ordered[-1])]))
        for words, ordered in ((temperature, curves), (thickness, by_thickness))
    )
    return " · ".join([counted(len(curves), "curve"), *ranges])


def _left_out(*curves: CurveFit | DynamicFit) -> list[tuple[str, int]]:
    """Each reason for leaving points out with their number, the commonest first."""
    return Counter(why for c in curves for why in c.excluded[~c.used].tolist()).most_common()


def _notes(series: Sequence[Series]) -> dict[str, list[int]]:
    """Each remark of the reader once, with the numbers of the curves that it is about."""
    found: dict[str, list[int]] = {}
    for curve, number, _ in series:
        for note in curve.notes:
            found.setdefault(note, []).append(number)
    return found


def _number(value: float, digits: int = 4) -> str:
    return "–" if math.isnan(value) else re.sub(r"e\+?(-?)0*", r"e\1", f"{value:z.{digits}g}")


def _digits(interval: tuple[float, float]) -> int:
    """Enough significant digits to tell the ends of an interval apart."""
    width, size = interval[1] - interval[0], max(map(abs, interval))
    return min(math.ceil(math.log10(size / width)) + 2, 12) if 0 < width < size / 10 else 3


def _place(value: float, estimate: Estimate) -> float:
    """Where a value lies between a parameter's bounds, in per cent, on the scale of the fit."""
    low, high = estimate.bounds
    scale = math.log if estimate.log and low > 0 else float
    value, low, high = map(scale, (min(max(value, low), high), low, high))
    return round(100 * (value - low) / (high - low), 1) if 0 < high - low < math.inf else 50.0


def _shade(correlation: float) -> str:
    """A CSS colour. It follows the variance shared, so that only a strong pair stands out."""
    opacity = 0.6 * correlation**2 if math.isfinite(correlation) else 0.0
    return f"rgba({'222, 84, 48' if correlation > 0 else '56, 128, 214'}, {opacity:.2f})"
