"""What a paper needs of a fit: a paragraph on the method with its references, and a table."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

from fitting.keys import CARRIERS, Key
from fitting.result import tables
from fitting.result.quoting import quoted, usual_unit
from fitting.result.result import Result
from fitting.result.samples import likely, quoted_for

_REFERENCES = {
    "solver": "S. Stodtmann, R. M. Lee, C. K. F. Weiler and A. Badinski, Numerical simulation of "
    "organic semiconductor devices with high carrier densities (2012).",
    "egdm": "W. F. Pasveer et al., Phys. Rev. Lett. 94, 206601 (2005).",
    "ecdm": "M. Bouhassoune et al., Org. Electron. 10, 437 (2009).",
    "et-gdm": "N. Felekidis, A. Melianas and M. Kemerink, Org. Electron. 61, 318 (2018).",
    "dipole": "R. R. Chance, A. Prock and R. Silbey, Adv. Chem. Phys. 37, 1 (1978).",
    "pareto": "A. Vehtari et al., Pareto smoothed importance sampling, arXiv:1507.02646.",
}
_BASES = {
    "egdm": "the extended Gaussian disorder model",
    "ecdm": "the extended correlated disorder model",
    "et-gdm": "the Gaussian disorder model with an effective temperature",
    "poole-frenkel": "a Poole-Frenkel mobility",
    "gill": "a Poole-Frenkel mobility with Gill's temperature law",
    "constant": "a constant mobility",
    "selective": "selective contacts",
    "non-selective": "non-selective contacts",
    "transport-layers": "transport layers",
}
_SWEEPS = {"eqe": "quantum efficiency curve", "light": "light-voltage curve"}
_LATEX_UNITS = {"ohm": r"$\Omega$", "^0.5": "$^{1/2}$"}
_LATEX_SIGNS = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_LATEX_SIGNS |= {"<": "$<$", ">": "$>$"} | {sign: f"\\{sign}" for sign in "&%$#_{}"}


def _span(values: list[float], scale: float, unit: str) -> str:
    ends = dict.fromkeys(f"{scale * pick(values):.4g}" for pick in (min, max))
    return f"{' to '.join(ends)} {unit}"


def _data(result: Result) -> Iterator[str]:
    others = [sweep for sweep in result.dynamics if not sweep.channel]
    sweeps = [*result.curves, *others]
    counts = {"current-voltage curve": len(result.curves)}
    counts |= Counter(_SWEEPS.get(sweep.kind, "other sweep") for sweep in others)
    what = " and ".join(tables.counted(count, noun) for noun, count in counts.items() if count)
    conditions = [
        _span([sweep.temperature.value for sweep in sweeps], 1, "K"),
        _span([sweep.thickness.value for sweep in sweeps], 1e9, "nm"),
    ]
    if lights := [sweep.intensity.value for sweep in sweeps if sweep.intensity]:
        conditions.append(_span(lights, 1, "sun"))
    if voltages := [float(x) for curve in result.curves for x in curve.voltage[curve.used]]:
        conditions.append(_span(voltages, 1, "V"))
    left_out = sum(int((~sweep.used).sum()) for sweep in sweeps)
    yield (
        f"We fitted {what} ({', '.join(conditions)}; {result.points} points used and {left_out} "
        "left out) with the one-dimensional drift-diffusion solver of jaxdd "
        f"{result.versions.get('jaxdd', '')} [solver]."
    )


def _samples(result: Result) -> Iterator[str]:
    fitted = [sample for sample in result.samples if sample.values]
    if fitted and result.changes:
        yield (
            f"The {len(fitted)} samples were fitted together. We weighed whether each of these "
            f"values differs between them: {', '.join(change.name for change in result.changes)}. "
            f"Values are quoted{quoted_for(fitted)}."
        )
        found = ", ".join(f"{c.name} ({c.probability:.0%})" for c in likely(result.changes))
        yield f"More likely than not to differ beyond the scatter of samples: {found or 'none'}."
    elif fitted:
        yield (
            f"The {len(fitted)} samples share one material. These values scatter between them"
            f"{', by normal distributions whose widths were inferred' if result.scatter else ''}: "
            f"{', '.join(fitted[0].values)}. Values are quoted{quoted_for(fitted)}."
        )
    if others := [f"{s.name} ({s.status})" for s in result.samples if s.status != "fitted"]:
        yield f"We left out {', '.join(others)}."


def _models(result: Result) -> Iterator[str]:
    names = [model.name.split("+") for model in result.models]
    bases = [
        _BASES.get(base, base) + (f" [{base}]" if base in _REFERENCES else "")
        for base in dict.fromkeys(name[0] for name in names)
    ]
    terms = ", ".join(dict.fromkeys(term for name in names for term in name[1:]))
    if len(names) > 1:
        yield (
            f"The result is averaged over {len(names)} models, each weighted by its posterior "
            f"probability. They use {' or '.join(bases)}"
            + (f", with or without these terms: {terms}." if terms else ".")
        )
        best = result.models[0]
        yield f"The most probable is {best.name} ({best.weight:.0%})."
    elif names:
        yield f"The model uses {bases[0]}" + (f", with these terms: {terms}." if terms else ".")
    choices = []
    for label, text in result.conventions.items():
        key = Key(label)
        if key.layer and key.path[1:] == ("permittivity",):
            choices.append(f"layer {key.layer} has a relative permittivity of {text}")
        elif key.layer and key.field in CARRIERS:
            choices.append(f"its {key.field} have {text}")
    if choices:
        yield f"In that model, {'; '.join(choices)}."
    known = [text for text in result.assumptions if text.startswith("Known: ")]
    if known:
        stated = (text.removeprefix("Known: ").removesuffix(" (--known).") for text in known)
        yield f"We took as known that {', and that '.join(stated)}."


def _light(result: Result) -> Iterator[str]:
    stack, lamp = (result.conventions.get(label) for label in ("optics", "spectrum"))
    if stack:
        yield f"From the window inwards, the optical stack of the best fit is {stack}."
    if lamp:
        yield f"The generation is from the transfer-matrix method, for {lamp} along the normal."
    emitters = {
        key.layer: text
        for label, text in result.conventions.items()
        if (key := Key(label)).path[1:] == ("emitter",)
    }
    for layer, text in emitters.items():
        yield f"Bimolecular recombination in layer {layer} makes excitons ({text})."
    if emitters and stack:
        yield "Their radiative rate and outcoupling are from the dipole model [dipole]."


def _inference(result: Result) -> Iterator[str]:
    if draws := result.draws:
        yield (
            f"The likelihood allows for {result.conventions['loss']}. A curve's own errors have "
            f"widths of {draws.scale_error:.0%} and {draws.temperature_error:g} K. For model "
            f"error, the likelihood was tempered by the power {draws.power:.2f}. The intervals "
            "are the central 95 % of the posterior, from Pareto-smoothed importance sampling "
            f"[pareto] ({draws.diagnostics})."
        )
    else:
        yield f"The intervals are 95 % confidence intervals ({result.method.get('intervals', '')})."
    where = " in the current-voltage curves" if result.curves and result.dynamics else ""
    yield (
        f"The best fit has an RMS misfit of {result.rms_log10:.2g} decades{where}, and the program "
        f"grades it as {result.adequacy}."
    )
    if figure := result.derived.get("effective_mobility"):
        yield f"The effective mobility is that {figure.note[0].lower()}{figure.note[1:]}"


def methods(result: Result) -> tuple[str, list[str]]:
    """The paragraph, and the references that it cites by their numbers."""
    parts = _data, _samples, _models, _light, _inference
    text = " ".join(sentence for part in parts for sentence in part(result))
    cited = sorted(
        (key for key in _REFERENCES if f"[{key}]" in text), key=lambda k: text.find(f"[{k}]")
    )
    for number, key in enumerate(cited, 1):
        text = text.replace(f"[{key}]", f"[{number}]")
    return text, [f"[{number}] {_REFERENCES[key]}" for number, key in enumerate(cited, 1)]


def methods_text(result: Result) -> str:
    """The text of methods.txt."""
    paragraph, references = methods(result)
    return "\n".join([paragraph, "", *references, ""])


def _figures(result: Result) -> list[tuple[str, Any]]:
    """Those to quote, and then the other parameters. A poor fit has none."""
    if result.adequacy == "poor":
        return []
    found = quoted(result.parameters, result.derived, result.device_toml)
    shown = {(figure.value, figure.interval) for _, figure in found}
    return found + [
        (k, p) for k, p in result.parameters.items() if (p.value, p.interval) not in shown
    ]


def table_csv(result: Result) -> str:
    """The text of table.csv. Only a figure that is determined has a value."""
    rows = [
        [label, f.value if f.status == "determined" else math.nan, *f.interval, f.unit, f.status]
        for label, f in _figures(result)
    ]
    return tables.as_csv(["quantity", "value", "low", "high", "unit", "status"], rows)


def _escaped(text: str) -> str:
    return "".join(_LATEX_SIGNS.get(c, c if c.isprintable() else " ") for c in text)


def _latex_number(value: float) -> str:
    digits, _, exponent = format(value, ".2e" if 0 < abs(value) < 0.01 else ".3g").partition("e")
    return rf"{digits} \times 10^{{{int(exponent)}}}" if exponent else digits


def _latex_unit(unit: str) -> str:
    parts = re.split(r"(ohm|\^0\.5|\^-?\d)", unit)
    powers = {part: f"$^{{{part[1:]}}}$" for part in parts[1::2]}
    return "".join((powers | _LATEX_UNITS).get(part) or _escaped(part) for part in parts)


def table_latex(result: Result) -> str:
    """The text of table.tex, which needs no package."""
    rows = []
    for label, figure in _figures(result):
        scale, unit = usual_unit(figure.unit)
        value, low, high = (_latex_number(scale * x) for x in (figure.value, *figure.interval))
        limit = f"$< {high}$" if figure.limit == "upper" else f"$> {low}$"
        shown = {"determined": f"${value}$", "at bound": limit}.get(figure.status, "undetermined")
        rows.append(rf"{_escaped(label)} & {shown} & ${low}$ to ${high}$ & {_latex_unit(unit)} \\")
    header = r"Quantity & Value & 95\,\% interval & Unit \\"
    lines = r"\begin{tabular}{llll}", r"\hline", header, r"\hline", *rows, r"\hline"
    return "\n".join([*lines, r"\end{tabular}", ""])
