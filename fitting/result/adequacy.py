"""Whether a model describes the data, judged by the residuals alone."""

from collections.abc import Sequence
from typing import Any

import numpy as np

_CLEAR = 3.0  # standard errors by which neighbouring residuals agree, for a misfit to be smooth
_NEGLIGIBLE, _POOR = 0.002, 0.1  # decades of smooth misfit
_AT_ODDS = 3.0  # times the RMS of the next worst curve
_LAGS = (1, 2, 3)
_REMEDIES = {  # By the kind of sweep, or else by the unit of what was swept.
    "light": "An efficiency that falls may be quenching, which --model auto tries. One that rises "
    "may be a leak, or a poor balance of charges.",
    "Hz": "Slow traps and a dielectric's loss act at low frequency, and the leads at high: try "
    "--min-frequency or --max-frequency.",
    "nm": "An EQE follows the optical constants, which are least sure in the ultraviolet: try "
    "--min-wavelength, or free a coating's thickness.",
    "V": "Check that sweep's area, its light, and any frequency.",
    "s": "Check that transient's sign and drive, and that it starts from a steady state.",
}


def judge(sweeps: Sequence[tuple], converged: bool = True) -> tuple[str, str]:
    """The adequacy and the verdict, from each curve's name, voltages and residuals in decades.

    A sweep of another kind has two more entries: the unit of what was swept, and the kind.
    """
    curves = [
        ((name, *other), v[order], r[order])
        for name, v, r, *other in sweeps
        for order in [_sorted(v, r)]
        if order.size
    ]
    if not curves:
        return "poor", "The model does not describe the data: the solver failed at every point."
    every = np.concatenate([r for *_, r in curves])
    steps = np.concatenate([np.diff(r) for *_, r in curves])
    if not steps.size:
        steps = np.zeros(1)
    scatter = 1.05 * np.median(np.abs(steps)) + 1e-9  # as a standard deviation, were it normal
    products = np.concatenate([r[lag:] * r[:-lag] for *_, r in curves for lag in _LAGS])
    size = float(np.sqrt(np.mean(every**2)))
    smooth = float(np.sqrt(max(products.sum() / max(products.size, 1), 0.0)))
    correlated = products.sum() > _CLEAR * scatter**2 * np.sqrt(products.size)
    outlying = np.abs(every).max() > max(8 * scatter, 10 * _NEGLIGIBLE)
    if size < 1.5 * _POOR and not (outlying or (correlated and smooth > _NEGLIGIBLE)):
        return (
            "good",
            f"The model describes the data: the residuals look like noise of {_size(size)}.",
        )
    place, remedy = _worst(curves)
    if odd := _odd_one(curves):
        place, remedy = f"{odd} {place}", "Check that curve's conditions, or leave it out."
    if smooth < _POOR and size < 1.5 * _POOR:
        return "rough", (
            f"The model describes the data roughly: a misfit of {_size(size)} remains that is not "
            f"noise. {place} {remedy}"
        )
    if not converged:
        remedy = "The search did not reach a minimum: try more --starts, or another --seed."
    elif not odd and abs(every.mean()) > size / 2:
        remedy = "All curves are off by a common factor: check the units and the thickness."
    elif not odd:
        remedy = f"The search may have missed a better fit (try more --starts). {remedy}"
    return "poor", (
        f"The model does not describe the data, which it misses by {_size(size)} on average, so do "
        f"not quote its values. {place} {remedy}"
    )


def _odd_one(curves: Sequence[tuple[tuple, Any, Any]]) -> str:
    """A sentence, if one of three or more curves fits far worse than any other."""
    sizes = sorted((float(np.sqrt(np.mean(r**2))), name) for (name, *_), _, r in curves)
    if len(sizes) < 3 or sizes[-1][0] < _AT_ODDS * sizes[-2][0]:
        return ""
    return (
        f"{sizes[-1][1]} is at odds with the other curves, which fit within {_size(sizes[-2][0])}."
    )


def _sorted(voltage: Any, residual: Any) -> Any:
    order = np.argsort(voltage, kind="stable")
    return order[np.isfinite(residual[order])]


def _size(decades: float) -> str:
    factor = 10.0 ** min(abs(decades), 100)
    return (
        f"{float(f'{100 * (factor - 1):.2g}'):g} %" if factor < 1.8 else f"a factor of {factor:.3g}"
    )


def _worst(curves: Sequence[tuple[tuple, Any, Any]]) -> tuple[str, str]:
    """The stretch of a curve with the largest mean residual, and what is usually behind that."""
    stretches = []
    for name, voltage, r in curves:
        count = max(r.size // 8, 1)
        means = np.convolve(r, np.ones(count) / count, "valid")
        start = int(np.abs(means).argmax())
        ends = voltage[start], voltage[start + count - 1]
        stretches.append((abs(means[start]), means[start], name, *ends, np.abs(voltage)))
    _, mean, (name, *other), low, high, sizes = max(stretches, key=lambda stretch: stretch[0])
    unit, kind = other or ("V", "jv")
    first, last = (f"{x:.0f}" if unit == "nm" else f"{x:.2g}" for x in (low, high))
    where = f"at {first} {unit}" if low == high else f"from {first} to {last} {unit}"
    side = "high" if mean > 0 else "low"
    place = f"It is worst in {name} {where}, where the model is {_size(mean)} too {side}."
    if other:
        usual = _REMEDIES.get(unit, "Check that sweep's units and conditions.")
        return place, _REMEDIES.get(kind, usual)
    if high < 0:
        return (
            place,
            "Reverse currents often leak or break down; --min-voltage 0.1 leaves them out.",
        )
    if low <= np.quantile(sizes, 0.25):
        return (
            place,
            "Leaks and charging act at low bias: try a higher --min-voltage.",
        )
    if high >= np.quantile(sizes, 0.75):
        return (
            place,
            "Heating and the leads act at high bias: try a lower --max-voltage.",
        )
    if len(curves) == 1:
        return place, "Curves at other temperatures would show what the model lacks."
    return place, "Check that curve's temperature, and that the sample did not change."
