"""What to fit: a device, measured curves, and which of the device's values are free."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, get_args

from fitting.data import Measured
from fitting.errors import FitError, choices
from fitting.problem.materials import with_materials

if TYPE_CHECKING:
    from jaxdd import Device

Per: TypeAlias = Literal["fit", "device", "curve"]
LossName: TypeAlias = Literal["squares", "huber", "cauchy"]
NoiseModel: TypeAlias = Literal["uniform", "smooth"]
SolverName: TypeAlias = Literal["hybrid", "gummel"]
OptimizerName: TypeAlias = Literal["lm", "lbfgs", "adam"]
MAX_STARTS = 100_000
MAX_SMOOTH_CURVES = 500
MAX_DEVICES = MAX_SAMPLES = 100
DATASET_UNITS = {
    "min_voltage": "V",
    "max_voltage": "V",
    "min_bias": "V",
    "noise_floor": "A/m^2",
    "min_frequency": "Hz",
    "max_frequency": "Hz",
    "min_wavelength": "m",
    "max_wavelength": "m",
}
"""The limits of a `Dataset`, which may be given as strings with a unit."""


def _check_choice(key: str, value: object, kind: Any) -> None:
    if value not in get_args(kind):
        raise FitError(f"{key} cannot be {value!r}. {choices(value, get_args(kind))}")


def _check_number(key: str, value: object, above: float = -math.inf) -> None:
    """Refuse anything but None or a finite number that is greater than `above`."""
    if value is None:
        return
    try:
        fine = not isinstance(value, str | bool) and above < float(value) < math.inf  # type: ignore[arg-type]
    except (TypeError, ValueError):
        fine = False
    if not fine:
        wanted = f"a finite number above {above:g}" if above > -math.inf else "a finite number"
        raise FitError(f"{key} must be {wanted}, not {value!r}.")


def rounded(value: float, digits: int) -> float:
    """To so many significant digits, as a fit file should show a start value."""
    return float(f"{value:.{digits}g}")


def with_unit(value: Any, unit: str, name: str) -> Any:
    """A string such as "500 mV" as a number in `unit`. Anything else stays as it is."""
    if not isinstance(value, str):
        return value
    import jaxdd

    is_bare_voltage = unit == "V" and value[-1:].isdigit()
    try:
        return jaxdd.files.parse_quantity(f"{value} V" if is_bare_voltage else value, unit, name)
    except jaxdd.DeviceError as error:
        raise FitError(str(error)) from None


def check_count(key: str, value: object, least: int, most: int) -> None:
    """Refuse anything but a whole number in a range."""
    whole = hasattr(value, "__index__") and not isinstance(value, bool)
    if not (whole and least <= value <= most):  # type: ignore[operator]
        raise FitError(f"{key} must be a whole number from {least} to {most}, not {value!r}.")


@dataclass(frozen=True)
class Prior:
    """What is known beforehand: normal with `std`, or log-normal with one σ being a `factor`.

    If it is `relative_to` the name of another value, it holds for the difference from that, or with
    a `factor` for the ratio to it.
    """

    mean: float
    std: float | None = None
    _: KW_ONLY
    factor: float | None = None
    relative_to: str | None = None

    def __post_init__(self) -> None:
        if (self.std is None) == (self.factor is None):
            raise FitError("A prior takes a mean and exactly one of std and factor.")
        _check_number("The mean of a prior", self.mean, 0 if self.factor else -math.inf)
        _check_number("The std of a prior", self.std, 0)
        _check_number("The factor of a prior", self.factor, 1)


@dataclass(frozen=True)
class Free:
    """A value to fit.

    Attributes:
        start: The first guess; the device's own value if not given.
        min: The lower bound. Each kind of value has a default.
        max: The upper bound.
        per: One value for the whole "fit", or one for each "device" or each "curve".
        prior: What is known about it beforehand.
    """

    start: float | None = None
    _: KW_ONLY
    min: float | None = None
    max: float | None = None
    per: Per = "fit"
    prior: Prior | None = None

    def __post_init__(self) -> None:
        _check_choice("per", self.per, Per)
        for key in ("start", "min", "max"):
            _check_number(key, getattr(self, key))
        if self.min is not None and self.max is not None and self.min >= self.max:
            raise FitError(
                f"min ({self.min:g}) must be less than max ({self.max:g}). To fix the value, "
                "give it plainly."
            )


@dataclass(frozen=True)
class Tied:
    """A value that always equals the one named `same_as`."""

    same_as: str


@dataclass(frozen=True)
class Uncertain:
    """A fixed value whose standard `uncertainty` is carried into the parameters' errors.

    Curves with the same value share one error, unless it is independent `per` device or curve.
    """

    uncertainty: float
    _: KW_ONLY
    per: Per = "fit"

    def __post_init__(self) -> None:
        _check_choice("per", self.per, Per)
        _check_number("uncertainty", self.uncertainty, 0)


Role: TypeAlias = Free | Tied | Uncertain


@dataclass(frozen=True, eq=False)
class Dataset:
    """Curves that are treated alike: one [[data]] table of a fit file.

    The ends of the windows and the noise floor are numbers in SI units, or strings with a unit.

    Attributes:
        curves: J-V curves or other sweeps. Each brings its own temperature, thickness and
            intensity, or takes the device's.
        device: A label for the sample. Without one, each thickness in a dataset is a sample.
        min_voltage: With `max_voltage`, the window that is fitted.
        min_bias: Points nearer to 0 V than this are left out, in both polarities.
        area_uncertainty: Relative, and common to these curves. It is carried into the errors.
        noise_floor: In A/m². Residuals are relative above it and absolute below it.
        current_offset: In A/m², added to the model: a number, or `Free`.
        weight: Multiplies these curves' squared residuals.
        values: Device values that differ for these curves, by name.
        polarity: As for `fitting.data.prepare`.
        branch: Likewise.
        min_frequency: With `max_frequency`, the window of an admittance, in Hz.
        lead_resistance: In Ω m², in series in spectra and transients: a number, or `Free`.
        lead_inductance: Likewise in H m², in spectra.
        stray_capacitance: Likewise in F/m², across the instrument's terminals.
        stage: Its place in a series, such as "100 h". Samples at one stage share the problem's
            `changes`. Without one, each sample is a stage of its own.
        starts: Where the values start that this sample has for itself, by name.
        min_wavelength: With `max_wavelength`, the window of an EQE, in m.
    """

    curves: Sequence[Measured]
    _: KW_ONLY
    device: str | None = None
    min_voltage: float | None = None
    max_voltage: float | None = None
    noise_floor: float | None = None
    current_offset: float | Free = 0.0
    weight: float = 1.0
    values: Mapping[str, float] = field(default_factory=dict)
    polarity: str = "auto"
    branch: str = "both"
    min_bias: float | None = None
    area_uncertainty: float | None = None
    min_frequency: float | None = None
    max_frequency: float | None = None
    lead_resistance: float | Free = 0.0
    lead_inductance: float | Free = 0.0
    stray_capacitance: float | Free = 0.0
    stage: str | None = None
    starts: Mapping[str, float] = field(default_factory=dict)
    min_wavelength: float | None = None
    max_wavelength: float | None = None

    def __post_init__(self) -> None:
        curves = (self.curves,) if isinstance(self.curves, Measured) else tuple(self.curves)
        if not curves or not all(isinstance(curve, Measured) for curve in curves):
            raise FitError("Give one or more curves, from read_curves or Curve.from_arrays.")
        object.__setattr__(self, "curves", curves)
        for key, unit in DATASET_UNITS.items():
            object.__setattr__(self, key, with_unit(getattr(self, key), unit, key))
        _check_number("min_voltage", self.min_voltage)
        low = -math.inf if self.min_voltage is None else self.min_voltage
        _check_number("max_voltage", self.max_voltage, low)
        _check_number("noise_floor", self.noise_floor or None, 0)
        _check_number("min_bias", self.min_bias or None, 0)
        _check_number("area_uncertainty", self.area_uncertainty, 0)
        if (self.area_uncertainty or 0) > 0.5:
            raise FitError('area_uncertainty is relative, as in "5 %", and at most 50 %.')
        _check_number("weight", self.weight, 0)
        for name, value in self.starts.items():
            _check_number(f"The start of {name}", value)
        if not isinstance(self.current_offset, Free):
            _check_number("current_offset", self.current_offset)
        _check_number("min_frequency", self.min_frequency, 0)
        _check_number("max_frequency", self.max_frequency, self.min_frequency or 0)
        _check_number("min_wavelength", self.min_wavelength, 0)
        _check_number("max_wavelength", self.max_wavelength, self.min_wavelength or 0)
        for key in ("lead_resistance", "lead_inductance", "stray_capacitance"):
            if not isinstance(value := getattr(self, key), Free):
                _check_number(key, value or None, 0)


@dataclass(frozen=True, eq=False)
class Problem:
    """A device, the data that it should reproduce, and the values that may change.

    Attributes:
        device: Holds the fixed values, and the start of the free ones.
        data: Curves, or `Dataset`s of them.
        parameters: `Free`, `Tied` or `Uncertain`, by names such as "layer1.holes.sigma".
        loss: "squares", or "huber" or "cauchy", which give outliers less weight.
        loss_scale: The residual in decades at which a robust loss sets in.
        starts: How many starts the global search makes; 1 is a local fit.
        nodes: The size of the mesh; the solver's default if not given.
        inputs: The SHA-256 of the fit file, by its path.
        noise: "uniform" gives all points one variance. "smooth" finds the scatter and the floor
            in the data, and allows for smooth misfit and for each curve's own errors.
        scale_error: With "smooth", the relative standard error of each curve's current.
        temperature_error: Likewise of its temperature, in K.
        solver: "hybrid" for `jaxdd.Hybrid()`, or "gummel" for `jaxdd.Gummel(accelerated=True)`.
        optimizer: "lm" for Levenberg-Marquardt, or optax's "lbfgs" or "adam".
        devices: The device of each sample that is not built like `device`, by the label that its
            `Dataset` has. Its contacts, circuit and thicknesses are its own, and are named as in
            "left.barrier@LABEL". Any other name holds for every device that has such a value.
        made_of: For such a label, the numbers of the layers of `device` that its layers are. They
            are then taken from there, with the carriers and thicknesses that its own have.
        scatter: How far each sample lies from the typical one, by the name of a value or "area".
            A prior with a `std` is added to the value, and one with a `factor` multiplies it.
        changes: Likewise how far each stage of a series lies from the first.
    """

    device: "Device"
    data: Sequence[Measured | Dataset]
    parameters: Mapping[str, Role]
    _: KW_ONLY
    loss: LossName = "squares"
    loss_scale: float = 0.05
    starts: int | None = None
    nodes: int | None = None
    inputs: Mapping[str, str] = field(default_factory=dict)
    noise: NoiseModel = "uniform"
    scale_error: float = 0.05
    temperature_error: float = 2.0
    solver: SolverName = "hybrid"
    optimizer: OptimizerName = "lm"
    devices: Mapping[str, "Device"] = field(default_factory=dict)
    made_of: Mapping[str, Sequence[int]] = field(default_factory=dict)
    scatter: Mapping[str, Prior] = field(default_factory=dict)
    changes: Mapping[str, Prior] = field(default_factory=dict)

    def __post_init__(self) -> None:
        data = (self.data,) if isinstance(self.data, Measured | Dataset) else tuple(self.data)
        object.__setattr__(self, "data", data)
        if not self.datasets:
            raise FitError("There is no data to fit. Give at least one curve.")
        for name, role in self.parameters.items():
            if not isinstance(role, Role):
                raise FitError(f"{name} must be Free(...), Tied(...) or Uncertain(...).")
        self._check_devices()
        for name, prior in (*self.scatter.items(), *self.changes.items()):
            if (
                not isinstance(prior, Prior)
                or prior.mean != bool(prior.factor)
                or prior.relative_to
            ):
                raise FitError(
                    f"The scatter or change of {name} is Prior(0, STD) or Prior(1, factor=FACTOR)."
                )
        _check_choice("loss", self.loss, LossName)
        _check_number("loss_scale", self.loss_scale, 0)
        if self.starts is not None:
            check_count("starts", self.starts, 1, MAX_STARTS)
        _check_choice("noise", self.noise, NoiseModel)
        _check_choice("solver", self.solver, SolverName)
        _check_choice("optimizer", self.optimizer, OptimizerName)
        for key, most in (("scale_error", 0.2), ("temperature_error", 10.0)):
            _check_number(key, getattr(self, key) or None, 0)
            if not getattr(self, key) <= most:
                raise FitError(f"{key} must lie between 0 and {most:g}, not {getattr(self, key)}.")
        if (self.scatter or self.changes) and self.noise != "smooth":
            raise FitError('Scatter and changes need noise = "smooth". Add it to the [fit] table.')
        if self.noise == "smooth" and self.loss != "squares":
            raise FitError('noise = "smooth" leaves spikes out by itself. Drop loss, or noise.')
        if self.noise == "smooth" and self.curve_count > MAX_SMOOTH_CURVES:
            raise FitError(
                f'A choice of models, and noise = "smooth", take up to {MAX_SMOOTH_CURVES} curves, '
                f"not {self.curve_count}. Fit each device apart, or give --model plain."
            )

    def _check_devices(self) -> None:
        if not isinstance(self.devices, Mapping) or len(self.devices) > MAX_DEVICES:
            raise FitError(f"devices is a dict of up to {MAX_DEVICES} devices by sample label.")
        labels = {dataset.device for dataset in self.datasets}
        for label in self.devices:
            if not label or label not in labels:
                raise FitError(
                    f"No data is of the sample {label!r} in devices. Give its curves as "
                    f"Dataset(curves, device={label!r})."
                )
        for label, numbers in self.made_of.items():
            count = len(self.device.layers)
            own = self.devices[label].layers if label in self.devices else ()
            if not 0 < len(set(numbers)) == len(own) or set(numbers) - {*range(1, count + 1)}:
                raise FitError(
                    f"The device {label!r} takes a different number from 1 to {count} for each of "
                    f"its layers, not {list(numbers)}."
                )
        if labels <= set(self.devices):
            raise FitError("No data is of the problem's own device. Leave a sample out of devices.")

    def device_of(self, dataset: Dataset) -> "Device":
        """The device that a dataset was measured on."""
        return self.other_device(dataset.device) if dataset.device in self.devices else self.device

    def other_device(self, label: Any) -> "Device":
        """One of the `devices`, with any layers that it takes from the problem's own."""
        if label not in self.made_of:
            return self.devices[label]
        return with_materials(self.devices[label], self.device, self.made_of[label])

    @property
    def curve_count(self) -> int:
        """How many curves there are in all."""
        return sum(len(dataset.curves) for dataset in self.datasets)

    @property
    def is_dynamic(self) -> bool:
        """Whether any of the data is a spectrum or a transient."""
        return any(curve.is_dynamic for dataset in self.datasets for curve in dataset.curves)

    @property
    def datasets(self) -> tuple[Dataset, ...]:
        """The data, with any bare curves gathered in a last dataset."""
        bare = [item for item in self.data if not isinstance(item, Dataset)]
        sets = tuple(item for item in self.data if isinstance(item, Dataset))
        return (*sets, Dataset(bare)) if bare else sets

    @property
    def hashes(self) -> dict[str, str]:
        """The SHA-256 of the fit file and of every data file, by its path."""
        curves = [curve for dataset in self.datasets for curve in dataset.curves]
        return {**self.inputs, **{str(c.path): c.sha256 for c in curves if c.path and c.sha256}}
