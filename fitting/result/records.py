"""What a fit found, as plain data in SI units with energies in eV. Imports no JAX."""

import json
import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fitting.errors import FitError
from fitting.result import storage, tables
from fitting.result.adequacy import judge
from fitting.result.quoting import metrics_table, model_table, quotes

Floats: TypeAlias = Annotated[NDArray[np.float64], np.float64]
Flags: TypeAlias = Annotated[NDArray[np.bool_], np.bool_]
Words: TypeAlias = Annotated[NDArray[np.str_], np.str_]
Status: TypeAlias = Literal["determined", "at bound", "undetermined"]
_UNITS = {
    "capacitance": "capacitance (F/m^2)",
    "conductance": "conductance (S/m^2)",
    "current": "current density (A/m^2)",
}


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """One fitted parameter.

    Attributes:
        value: At the best fit. Quote it only if the status is "determined"; `text` takes care.
        stderr: From the Jacobian, with the uncertainty of fixed inputs included.
        interval: 95 %, within the bounds.
        limit: With "at bound", which end of the interval is the limit that the data sets.
        method: Whether the interval came from the Jacobian or, where that misleads, a profile;
            or from the weighted models, whose median `value` then is.
        stderr_from_inputs: The part of `stderr` that uncertain fixed inputs cause.
        log: Whether it was fitted on a logarithmic scale.
    """

    value: float
    unit: str
    stderr: float
    interval: tuple[float, float]
    status: Status
    limit: Literal["upper", "lower"] | None = None
    method: Literal["jacobian", "profile", "models"] = "jacobian"
    stderr_from_inputs: float = 0.0
    start: float
    bounds: tuple[float, float]
    log: bool

    @property
    def text(self) -> str:
        """What can be quoted, without the unit: "0.1033 ± 0.0021", "< 0.21" or "undetermined"."""
        if self.status == "undetermined":
            return "undetermined"
        if self.status == "at bound":
            low, high = self.interval
            return f"< {high:.3g}" if self.limit == "upper" else f"> {low:.3g}"
        return tables.with_error(self.value, self.stderr)


@dataclass(frozen=True, kw_only=True)
class Derived:
    """A figure that people quote, with its 95 % interval. The `note` says what it is.

    The others are as in an `Estimate`.
    """

    value: float
    unit: str
    interval: tuple[float, float]
    status: Status
    note: str = ""
    limit: Literal["upper", "lower"] | None = None


@dataclass(frozen=True, kw_only=True)
class WeightedModel:
    """A model in play, with the best `values` of its parameters and their linear `intervals`."""

    name: str
    weight: float
    rms_log10: float
    values: dict[str, float] = field(default_factory=dict)
    intervals: dict[str, tuple[float, float]] = field(default_factory=dict)


@dataclass(frozen=True)
class Condition:
    """A curve's temperature, thickness or light intensity, and where the value came from."""

    value: float
    source: str


@dataclass(frozen=True, eq=False, kw_only=True)
class CurveFit:
    """One curve and its model. The arrays have an entry for every point, in the file's order.

    Attributes:
        device: The label of the sample that it was measured on.
        intensity: None unless the device generates carriers.
        window: The least and greatest voltage asked for; None where there was no limit.
        noise_floor: The current density below which residuals turn from relative to absolute.
        current_offset: The part of `model` that is the instrument's offset.
        model: NaN where the solver failed, or where an excluded point has no usable voltage.
        excluded: Why a point was left out; "" for the points that were used.
        residual: In decades, positive where the model is higher. Well above the noise floor it is
            log10(model/current), with the sign of the current.
        sensitivity: d ln J/d ln p, for each parameter that acts on this curve.
        current_scale: The factor in `model` that is the curve's own error, in its area say.
        temperature_error: Likewise, how much warmer than `temperature` the model is, in K.
        intensity_scale: Likewise, the model's light over `intensity`.
        metrics: Of a lit curve, "jsc", "voc", "ff", "pce", "v_mpp" and "j_mpp": each measured, and
            of the model at the same voltages. NaN where the fitted points do not reach.
    """

    name: str
    file: str | None
    sha256: str | None
    device: str
    temperature: Condition
    thickness: Condition
    intensity: Condition | None
    window: tuple[float | None, float | None]
    noise_floor: float
    current_offset: float
    rms_log10: float
    notes: tuple[str, ...]
    voltage: Floats
    current: Floats
    model: Floats
    excluded: Words
    residual: Floats
    sensitivity: dict[str, Floats]
    current_scale: float = 1.0
    temperature_error: float = 0.0
    intensity_scale: float = 1.0
    metrics: dict[str, tuple[float, float]] = field(default_factory=dict)

    @property
    def used(self) -> Flags:
        """The points that the fit used."""
        return self.excluded == ""

    @property
    def failed(self) -> Flags:
        """The used points at which the solver did not converge."""
        return self.used & np.isnan(self.model)


@dataclass(frozen=True, eq=False, kw_only=True)
class DynamicFit:
    """One quantity of a spectrum, a C-V curve or a transient, and its model, point by point.

    Attributes:
        quantity: "capacitance" in F/m², "conductance" in S/m², or "current" density in A/m².
        swept: What `x` is: "frequency" in Hz, "voltage" in V, or "time" in s.
        voltage: At each point, like `frequency`, which is NaN in a transient.
        scale: The factor in `model` that is the sweep's own error. The rest is as in a `CurveFit`.
    """

    name: str
    file: str | None
    sha256: str | None
    quantity: Literal["capacitance", "conductance", "current"]
    swept: Literal["frequency", "voltage", "time"]
    temperature: Condition
    thickness: Condition
    intensity: Condition | None
    notes: tuple[str, ...]
    x: Floats
    voltage: Floats
    frequency: Floats
    measured: Floats
    model: Floats
    excluded: Words
    residual: Floats
    scale: float = 1.0

    @property
    def used(self) -> Flags:
        """The points that the fit used."""
        return self.excluded == ""

    @property
    def failed(self) -> Flags:
        """The used points at which the solver did not converge."""
        return self.used & np.isnan(self.model)

    @property
    def unit(self) -> str:
        """Of `x`."""
        return {"frequency": "Hz", "voltage": "V", "time": "s"}[self.swept]


@dataclass(frozen=True, eq=False, kw_only=True)
class LocalPosterior:
    """What the data says around one minimum of one model, as a normal distribution.

    Attributes:
        device_toml: The device there. A term that the model lacks is switched off in it.
        sets: For each coordinate, the values of the device that it moves.
        slopes: How fast it moves them.
        covariance: Of the coordinates.
        figures: For each number to quote, the weights of the coordinates whose mean it is.
        centres: Those numbers, as coordinates.
    """

    model: str
    weight: float
    device_toml: str
    sets: tuple[tuple[str, ...], ...]
    slopes: Floats
    covariance: Floats
    figures: dict[str, Floats]
    centres: dict[str, float]


@dataclass(frozen=True, kw_only=True)
class Minimum:
    """Another local minimum. It is `equivalent` if the data cannot reject it at 95 %."""

    rms_log10: float
    equivalent: bool
    values: dict[str, float]


@dataclass(frozen=True, eq=False, kw_only=True)
class CarrierBand:
    """One carrier across the film. `level` and `quasi_fermi` are electron energies in eV."""

    level: Floats
    quasi_fermi: Floats
    density: Floats
    trapped: Floats
    mobility: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class BandDiagram:
    """The inside of the fitted device, for the curve named `curve` at one voltage."""

    curve: str
    voltage: float
    position: Floats
    potential: Floats
    field: Floats
    holes: CarrierBand | None
    electrons: CarrierBand | None


@dataclass(frozen=True, kw_only=True)
class Losses:
    """Where the best model of a cell loses, under the conditions of the curve named `curve`.

    Attributes:
        voltages: Of short circuit, maximum power and open circuit.
        currents: What becomes of the generated current at each, in A/m².
        fill_factor: The "fitted" one, and then what each cause costs, as they are removed in turn.
    """

    curve: str
    voltages: tuple[float, ...]
    currents: dict[str, tuple[float, ...]]
    fill_factor: dict[str, float]


@dataclass(frozen=True, eq=False, kw_only=True)
class ProfileLikelihood:
    """The rise in χ² with one parameter held at `values` and the others fitted again.

    The 95 % `interval` is where it stays under `threshold`.
    """

    values: Floats
    delta_chi2: Floats
    threshold: float
    interval: tuple[float, float]


@dataclass(frozen=True, eq=False, kw_only=True)
class Marginal:
    """One parameter's posterior. `samples` has a row for each chain."""

    median: float
    interval: tuple[float, float]
    r_hat: float
    effective_samples: float
    samples: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Posterior:
    """Draws from the posterior, with the sampler's diagnostics."""

    parameters: dict[str, Marginal]
    divergences: int
    acceptance: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """Everything that a fit found, and what is needed to repeat it.

    Attributes:
        converged: The optimiser reached a minimum, and the solver failed at no point used.
        points: How many points were used.
        rms_log10: The unweighted RMS of log10(J_model/J_measured) over those of J-V curves. With
            none, it is of the capacitances and the transients' currents.
        rms_residual: The RMS in decades of the residuals fitted, which allow for a noise floor.
        effective_points: How many independent points the correlated residuals are worth.
        correlations: A matrix in the order of `parameters`.
        trade_offs: Sentences on what trades off.
        minima: Other minima that fit about as well, best first.
        warnings: What is wrong or doubtful about this fit.
        caution: What the intervals of this fit take in, and what they leave out.
        conventions: The model's and the fit's choices, as a label and a text each.
        method: What ran, likewise.
        inputs: The SHA-256 of each input file, by its path.
        device_toml: The fitted device, as a device file.
        adequacy: "good" if the residuals look like noise, "rough" if a smooth misfit remains, and
            "poor" if the model does not describe the data.
        verdict: That in words, with where the model fails and what to try.
        models: Those in play, best first. The curves and `device_toml` are the first one's.
        derived: Of a diode, the built-in voltage and the figures of the usual simpler analyses. Of
            a cell, its absorber's and its circuit's.
        log_evidence: With the noise model "smooth", ln of the data's probability under the best
            model, up to a constant that depends on the data alone.
        fit_toml: After a choice of models, the best one as a fit file without its data.
        advice: The J-V curves that would help most, in sentences. `advise` ranks other kinds too.
        local_posteriors: What `advise` works from.
        dynamics: The spectra, C-V curves and transients, as `curves` has the J-V curves.
        losses: Of a solar cell.
    """

    converged: bool
    points: int
    failed_points: int
    rms_log10: float
    parameters: dict[str, Estimate]
    rms_residual: float
    effective_points: float
    correlations: Floats
    trade_offs: tuple[str, ...]
    minima: tuple[Minimum, ...]
    warnings: tuple[str, ...]
    caution: str
    conventions: dict[str, str]
    method: dict[str, str]
    seed: int
    versions: dict[str, str]
    inputs: dict[str, str]
    device_toml: str
    profiles: dict[str, ProfileLikelihood] = field(default_factory=dict)
    posterior: Posterior | None = None
    band_diagram: BandDiagram | None
    curves: tuple[CurveFit, ...]
    adequacy: str = ""
    verdict: str = ""
    models: tuple[WeightedModel, ...] = ()
    derived: dict[str, Derived] = field(default_factory=dict)
    log_evidence: float | None = None
    fit_toml: str = ""
    advice: tuple[str, ...] = ()
    losses: Losses | None = None
    dynamics: tuple[DynamicFit, ...] = ()
    local_posteriors: tuple[LocalPosterior, ...] = ()

    def __post_init__(self) -> None:
        if not self.adequacy:  # Also for a result from before there was one.
            parts = [(c.name, c.voltage[c.used], c.residual[c.used]) for c in self.curves]
            parts += [
                (f"the {d.quantity} of {d.name}", d.x[d.used], d.residual[d.used], d.unit)
                for d in self.dynamics
            ]
            for key, text in zip(("adequacy", "verdict"), judge(parts), strict=True):
                object.__setattr__(self, key, text)

    def to_json(self) -> str:
        """The text of result.json, which `load_result` reads back whole."""
        return storage.dumps(self)

    def fitted_toml(self) -> str:
        """The text of fitted.toml, a device file."""
        return self.device_toml

    def curves_csv(self) -> str:
        """The text of curves.csv: every point, with its model value."""
        header = ["voltage (V)", "current density (A/m^2)", "model (A/m^2)", "residual (decades)"]
        header += ["curve", "temperature (K)", "thickness (m)", "intensity", "left out"]
        rows = (
            [*point, c.name, c.temperature.value, c.thickness.value, light, str(reason)]
            for c in self.curves
            for light in [c.intensity.value if c.intensity else math.nan]
            for *point, reason in zip(
                c.voltage, c.current, c.model, c.residual, c.excluded, strict=True
            )
        )
        return tables.as_csv(header, rows)

    def dynamics_csv(self) -> str:
        """The text of dynamics.csv: likewise for spectra, C-V curves and transients."""
        header = ["time (s)", "voltage (V)", "frequency (Hz)", "quantity", "measured", "model"]
        header += ["residual (decades)", "curve", "left out"]
        rows = (
            [x if d.swept == "time" else math.nan, v, f, _UNITS[d.quantity], *y, d.name, str(why)]
            for d in self.dynamics
            for x, v, f, *y, why in zip(
                d.x,
                d.voltage,
                d.frequency,
                d.measured,
                d.model,
                d.residual,
                d.excluded,
                strict=True,
            )
        )
        return tables.as_csv(header, rows)

    @property
    def summary(self) -> str:
        """The outcome in one line."""
        count = len(self.curves) + len({d.name for d in self.dynamics})
        curves = f"{count} curve{'s' * (count != 1)}"
        return (
            f"{'Converged' if self.converged else 'Not converged'}: RMS {self.rms_log10:.3g} "
            f"decades over {self.points} points of {curves}, {self.failed_points} failed."
        )

    @property
    def quotes(self) -> list[list[str]]:
        """The few numbers to quote: what each is, its value, its 95 % interval, and a remark."""
        return quotes(self.parameters, self.derived, self.conventions)

    def _tables(self) -> list[tables.Table]:
        found = [
            tables.Table(
                f"{self.verdict}\n{self.summary}",
                ["to quote", "value", "95 % interval"],
                [row[:3] for row in self.quotes],
                [],
            )
        ]
        remarks = (f"{row[0]}: {row[3]}" for row in self.quotes if row[3])
        found[0].notes.extend([self.caution, *remarks])
        if len(self.models) > 1:
            found.append(tables.Table("", *model_table(self.models), []))
        if (cell := metrics_table(self.curves))[1]:
            found.append(tables.Table("Measured, and in brackets the model:", *cell, []))
        rows = [
            [name, p.text, p.unit, "{:.4g} to {:.4g}".format(*p.interval), p.status]
            for name, p in self.parameters.items()
        ]
        header = ["parameter", "estimate", "unit", "95 % interval", "status"]
        notes = [*self.trade_offs, *self.advice, *(f"Warning: {text}" for text in self.warnings)]
        return [*found, tables.Table("", header, rows, notes)]

    def __repr__(self) -> str:
        return "\n\n".join(table.text() for table in self._tables())

    def _repr_html_(self) -> str:
        return "".join(table.html() for table in self._tables())


def load_result(path: str | Path) -> Result:
    """Read a result again, from its folder or its result.json."""
    path = Path(path)
    path = path / "result.json" if path.is_dir() else path
    try:
        stored = json.loads(path.read_bytes())
        if stored["format"] == storage.FORMAT:
            return storage.decode(Result, stored)
    except OSError as error:
        raise FitError(f"{path}: {error.strerror}. Give the output folder of a fit.") from None
    except (ValueError, TypeError, KeyError, AttributeError):
        raise FitError(f"{path} is not a whole result.json as `jaxdd fit` writes it.") from None
    raise FitError(f"{path} has format {stored['format']!r}, which needs a newer jaxdd.")
