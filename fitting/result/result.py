"""Everything that a fit found."""

import json
import tomllib
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from fitting.errors import FitError, choices
from fitting.result import storage, tables
from fitting.result.adequacy import judge
from fitting.result.draws import Draws
from fitting.result.light import LightBudget
from fitting.result.quoting import eqe_notes, metrics_table, model_table, quotes
from fitting.result.records import (
    BandDiagram,
    Derived,
    Estimate,
    Floats,
    LocalPosterior,
    Losses,
    Minimum,
    Posterior,
    ProfileLikelihood,
    SampleFit,
    Trend,
    ValueChange,
    WeightedModel,
)
from fitting.result.samples import quoted_for, sample_tables, samples_rows
from fitting.result.sweeps import CurveFit, DynamicFit, curves_table, dynamics_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from jaxdd import Device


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
        derived: Of a diode, the effective mobility with its activation energy, the built-in voltage
            and the figures of the usual simpler analyses. Of a cell, its absorber's and circuit's.
        log_evidence: With the noise model "smooth", ln of the data's probability under the best
            model, up to a constant that depends on the data alone.
        fit_toml: After a choice of models, the best one as a fit file without its data.
        advice: The J-V curves that would help most, in sentences. `advise` ranks other kinds too.
        local_posteriors: What `advise` works from.
        dynamics: The spectra, C-V curves, transients and EQEs, as `curves` has the J-V curves.
        losses: Of a solar cell.
        assumptions: What was taken for granted of data that came without a fit file.
        draws: With the noise model "smooth", those from which the intervals come.
        readings: Any separate explanations of the data, with their odds and what would decide.
        material: Of a diode, its mobility against temperature, field and density, and its DOS.
        samples: Each one, and whether it was fitted. `parameters` are those of the typical sample,
            and in a series of the first stage.
        scatter: For each value that scatters between samples, one standard deviation.
        changes: Every value whose change was weighed, the likeliest first.
        light: Of an LED, the best model's light and losses.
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
    assumptions: tuple[str, ...] = ()
    draws: Draws | None = None
    readings: tuple[str, ...] = ()
    material: tuple[Trend, ...] = ()
    samples: tuple[SampleFit, ...] = ()
    scatter: dict[str, Derived] = field(default_factory=dict)
    changes: tuple[ValueChange, ...] = ()
    light: LightBudget | None = None

    def __post_init__(self) -> None:
        if not self.adequacy:  # Also for a result from before there was one.
            parts = [(c.name, c.voltage[c.used], c.residual[c.used]) for c in self.curves]
            parts += [
                (f"the {d.quantity} of {d.name}", d.x[d.used], d.residual[d.used], d.unit, d.kind)
                for d in self.dynamics
            ]
            for key, text in zip(
                ("adequacy", "verdict"), judge(parts, self.converged), strict=True
            ):
                object.__setattr__(self, key, text)

    def to_json(self) -> str:
        """The text of result.json, which `load_result` reads back whole."""
        return storage.dumps(self)

    def fitted_toml(self) -> str:
        """The text of fitted.toml, a device file."""
        return self.device_toml

    def curves_csv(self) -> str:
        """The text of curves.csv: every point, with its model value."""
        return tables.as_csv(*curves_table(self.curves))

    def dynamics_csv(self) -> str:
        """The text of dynamics.csv: likewise for spectra, C-V curves and transients."""
        return tables.as_csv(*dynamics_table(self.dynamics))

    @property
    def device(self) -> "Device":
        """The best model's device, under the conditions of one curve: that of fitted.toml."""
        import jaxdd  # The rest of a result needs no JAX.

        if not (table := tomllib.loads(self.device_toml)):
            raise FitError(
                "The fitted device has a model of your own without a model_name, so the result "
                "could not store it. Give the class one, and fit again."
            )
        return jaxdd.files.build_device(table, "the result's device")[0]

    def to_frame(
        self, table: Literal["parameters", "models", "samples", "curves", "dynamics"] = "parameters"
    ) -> "DataFrame":
        """One of the result's tables, in SI units with energies in eV. It needs pandas.

        Args:
            table: "parameters" has a row for each parameter and each derived figure, and "models"
                for each model. "samples" has one for each value of each sample.
                "curves" and "dynamics" have the points of those CSV files.
        """
        if table == "curves":
            return tables.as_frame(*curves_table(self.curves))
        if table == "dynamics":
            return tables.as_frame(*dynamics_table(self.dynamics))
        if table == "samples":
            return tables.as_frame(*samples_rows(self.samples))
        if table == "models":
            names = list(dict.fromkeys(name for model in self.models for name in model.values))
            rows = [[m.name, m.weight, m.rms_log10, *map(m.values.get, names)] for m in self.models]
            header = ["model", "weight", "rms_log10", *names]
            return tables.as_frame(header, rows).set_index("model")
        if table != "parameters":
            known = "parameters", "models", "samples", "curves", "dynamics"
            raise FitError(f"A result has no table {table!r}. {choices(table, known)}")
        rows = [
            [name, figure.value, *figure.interval, figure.unit, figure.status]
            for name, figure in (self.parameters | self.derived).items()
        ]
        header = ["name", "value", "low", "high", "unit", "status"]
        return tables.as_frame(header, rows).set_index("name")

    def figures(self) -> dict[str, "Figure"]:
        """The report's figures, such as "fit" and "residuals", as new Matplotlib figures."""
        from fitting.report._figures import figures  # Matplotlib is slow to import.

        return figures(self)

    @property
    def summary(self) -> str:
        """The outcome in one line."""
        count = len(self.curves) + len({d.name for d in self.dynamics})
        over = "in J-V; fitted" if self.curves and self.dynamics else "over"
        return (
            f"{'Converged' if self.converged else 'Not converged'}: RMS {self.rms_log10:.3g} "
            f"decades {over} {self.points} points of {tables.counted(count, 'curve')}, "
            f"{self.failed_points} failed."
        )

    @property
    def quotes(self) -> list[list[str]]:
        """The few numbers to quote: what each is, its value, its 95 % interval, and a remark."""
        if self.adequacy == "poor":
            return []
        return quotes(self.parameters, self.derived, self.device_toml)

    @property
    def light_notes(self) -> list[str]:
        """Sentences on a cell's EQEs, or on an LED's light."""
        of_led = self.light.sentences if self.light and self.adequacy != "poor" else []
        return eqe_notes(self.curves, self.dynamics, self.samples) + of_led

    def _tables(self) -> list[tables.Table]:
        quoted = self.quotes
        remarks = [f"{label}: {remark}" for label, _, _, remark in quoted if remark]
        found = [
            tables.Table(
                f"{self.verdict}\n{self.summary}",
                [f"to quote{quoted_for(self.samples)}", "value", "95 % interval"],
                [row[:3] for row in quoted],
                [*self.readings, self.caution, *remarks],
            )
        ]
        found += sample_tables(self)
        if len(self.models) > 1:
            found.append(tables.Table("", *model_table(self.models), []))
        if (cell := metrics_table(self.curves))[1]:
            found.append(tables.Table("Measured, and in brackets the model:", *cell, []))
        rows = [
            [name, p.text, p.unit, "{:.4g} to {:.4g}".format(*p.interval), p.status]
            for name, p in self.parameters.items()
        ]
        header = ["parameter", "estimate", "unit", "95 % interval", "status"]
        notes = [*self.light_notes, *self.trade_offs, *self.advice]
        notes += [f"Warning: {text}" for text in self.warnings]
        return [*found, tables.Table("", header, rows, notes)]

    def __repr__(self) -> str:
        parts = [*(table.text() for table in self._tables()), "\n".join(self.assumptions)]
        return "\n\n".join(filter(None, parts))

    def _repr_html_(self) -> str:
        from fitting.report._figures import preview

        first, *others = (table.html() for table in self._tables())
        return "".join([first, preview(self), *others, tables.paragraphs(self.assumptions)])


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
    except storage.UNREADABLE as error:
        where = f": {error}" if isinstance(error, storage.Damaged) else ""
        raise FitError(
            f"{path} is not a whole result.json as `jaxdd fit` writes it{where}. Restore it from a "
            "copy, or fit again."
        ) from None
    raise FitError(f"{path} has format {stored['format']!r}, which needs a newer jaxdd.")
