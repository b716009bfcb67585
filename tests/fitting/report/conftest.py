"""Small results, built by hand from closed formulas, so that no test here runs the solver."""

import dataclasses
from types import SimpleNamespace

import numpy as np
import pytest

from fitting.data import Metrics
from fitting.result.light import LightBudget
from fitting.result.records import (
    BandDiagram,
    CarrierBand,
    Estimate,
    Losses,
    Marginal,
    Minimum,
    Posterior,
    ProfileLikelihood,
    SampleFit,
    SampleValue,
    Trend,
    ValueChange,
    WeightedModel,
)
from fitting.result.result import Result
from fitting.result.sweeps import Condition, CurveFit, DynamicFit

MU, SIGMA, BARRIER = "layer1.holes.mobility.mu0", "layer1.holes.sigma", "left.barrier"


def curve(name="film", kelvin=300.0, metres=1e-7, voltage=None, model=None, **changes):
    """A square law, unless `model` is given, and data that is 10 % above it."""
    voltage = np.linspace(0.5, 5, 10) if voltage is None else np.asarray(voltage, float)
    if model is None:
        model = 1e-12 / metres**2 * np.exp(10 - 3000 / kelvin) * voltage * abs(voltage)
    fields = {
        "name": name,
        "file": None,
        "sha256": None,
        "device": "data1",
        "temperature": Condition(kelvin, "file name"),
        "thickness": Condition(metres, "device"),
        "intensity": None,
        "window": (None, None),
        "noise_floor": 0.0,
        "current_offset": 0.0,
        "rms_log10": np.log10(1.1),
        "notes": (),
        "voltage": voltage,
        "current": 1.1 * model,
        "model": model,
        "excluded": np.full(voltage.size, ""),
        "residual": np.full(voltage.size, -np.log10(1.1)),
        "sensitivity": {MU: np.ones(voltage.size)},
    }
    return CurveFit(**fields | changes)


def estimate(value=2e-9, **changes):
    fields = {
        "value": value,
        "unit": "m^2/(V s)",
        "stderr": 0.05 * value,
        "interval": (0.9 * value, 1.1 * value),
        "status": "determined",
        "start": 3 * value,
        "bounds": (value / 100, value * 100),
        "log": True,
    }
    return Estimate(**fields | changes)


def result(*curves, **changes):
    """A fit with one free parameter, and nothing that is optional."""
    curves = curves or (curve(),)
    fields = {
        "converged": True,
        "points": sum(int(c.used.sum()) for c in curves),
        "failed_points": sum(int(c.failed.sum()) for c in curves),
        "rms_log10": 0.0414,
        "parameters": {MU: estimate()},
        "rms_residual": 0.0414,
        "effective_points": 4.0,
        "correlations": np.eye(1),
        "trade_offs": (),
        "minima": (),
        "warnings": (),
        "caution": "Quote the conventions too.",
        "conventions": {"window": "V ≥ 0.5 V"},
        "method": {"search": "global, from 64 starts"},
        "seed": 4711,
        "versions": {"jax": "0.10.2"},
        "inputs": {},
        "device_toml": 'temperature = "300 K"',
        "band_diagram": None,
        "curves": curves,
    }
    return Result(**fields | changes)


def troubled_curve():
    """Two failed points, and five left out, of which a logarithmic axis has room for two."""
    whole = curve("film_250K", 250.0, voltage=np.linspace(0, 5, 21))
    current, model, excluded = whole.current.copy(), whole.model.copy(), [""] * 21
    excluded[:4] = ["zero bias", "in the noise", "outside the window", "outside the window"]
    excluded[-1], current[-1], current[1], model[10:12] = "overflow value", np.nan, 0.0, np.nan
    return dataclasses.replace(
        whole,
        current=current,
        model=model,
        excluded=np.array(excluded),
        residual=np.where(np.isnan(model), np.nan, whole.residual),
        notes=("the sign of the current was reversed",),
    )


def full_result():
    """Every section of the page, and every status of a parameter."""
    in_ev, x = {"unit": "eV", "log": False, "bounds": (0.0, 0.8)}, np.linspace(0, 1, 9)
    limit = {"interval": (0.0, 0.21), "limit": "upper", "method": "profile"}
    parameters = {
        MU: estimate(stderr_from_inputs=7e-11),
        SIGMA: estimate(0.1234, status="undetermined", interval=(0.0, 0.8), **in_ev),
        BARRIER: estimate(0.0, status="at bound", **limit, **in_ev),
    }
    holes = CarrierBand(
        level=x - 1.2, quasi_fermi=x - 1, density=1e23 / (x + 0.1), trapped=0 * x, mobility=1 + x
    )
    values, draws = np.linspace(1.7e-9, 2.3e-9, 9), np.random.default_rng(0).normal(size=(4, 200))
    marginal = Marginal(
        median=2.01e-9,
        interval=(1.8e-9, 2.2e-9),
        r_hat=1.234,
        effective_samples=57.0,
        samples=2e-9 + 1e-10 * draws,
    )
    profile = ProfileLikelihood(
        values=values,
        delta_chi2=(values / 1e-10 - 20) ** 2,
        threshold=3.84,
        interval=(1.8e-9, 2.2e-9),
    )
    return result(
        curve("film_300K", sensitivity={MU: np.ones(10), SIGMA: np.linspace(1, 3, 10)}),
        troubled_curve(),
        converged=False,
        parameters=parameters,
        correlations=np.array([[1, -0.97, 0], [-0.97, 1, 0.2], [0, 0.2, 1]]),
        trade_offs=("mu0 and sigma trade off.",),
        minima=(
            Minimum(rms_log10=0.0432, equivalent=True, values=dict.fromkeys(parameters, 0.567)),
        ),
        warnings=("The solver failed twice.", "Another minimum fits as well."),
        inputs={"data/film_300K.txt": "ab" * 32},
        profiles={MU: profile},
        models=tuple(
            WeightedModel(
                name=name, weight=0.5, rms_log10=0.04, values={MU: x}, intervals={MU: (1e-9, 3e-9)}
            )
            for name, x in (("egdm+trap", 2e-9), ("ecdm", 2.1e-9))
        ),
        advice=("To decide, add a colder curve.",),
        posterior=Posterior(parameters={MU: marginal}, divergences=3, acceptance=0.87),
        band_diagram=BandDiagram(
            curve="film_300K",
            voltage=1.0,
            position=1e-7 * x,
            potential=1 - x,
            field=1e7 + 0 * x,
            holes=holes,
            electrons=None,
        ),
    )


def with_every_figure():
    """The full result, with a lit curve, its losses, a C-V curve that has gaps, and light."""
    voltage, figures = np.linspace(0, 1, 10), dict.fromkeys(Metrics._fields, (0.5, 0.6))
    lit = curve(
        "lit",
        voltage=voltage,
        model=voltage - 0.5,
        intensity=Condition(1.0, "given"),
        metrics=figures,
    )
    capacitance = np.where(voltage > 0.8, np.nan, 3e-4 * (voltage - 0.2))
    sweep = DynamicFit(
        **{
            key: getattr(lit, key)
            for key in (
                "file",
                "sha256",
                "temperature",
                "thickness",
                "intensity",
                "notes",
                "voltage",
                "excluded",
                "residual",
            )
        },
        name="<script>",
        quantity="capacitance",
        swept="voltage",
        x=voltage,
        frequency=1e3 + 0 * voltage,
        measured=np.nan_to_num(capacitance),
        model=capacitance,
    )
    losses = Losses(
        curve="lit",
        voltages=(0, 0.3, 0.5),
        currents={"extracted": (2, 1, 0), "shunt": (0, 1, 2)},
        fill_factor={"fitted": 0.5, "shunt": 0.1},
    )
    full = full_result()
    x = np.geomspace(1e6, 1e8, 5)
    band = {"low": x / 2e16, "median": x / 1e16, "high": x / 5e15, "probed": (5e6, 5e7)}
    trend = Trend(quantity="mobility", against="field", units=("V/m", "m^2/(V s)"), x=x, **band)
    more = {"dynamics": (sweep,), "losses": losses, "material": (trend,)}
    ages = {f"{hours}h": SampleValue(value=0.3, interval=(0.2, 0.4), unit="eV") for hours in (0, 9)}
    more["changes"] = (ValueChange(name="left.barrier", probability=0.95, values=ages),)
    more["samples"] = (
        *(
            SampleFit(name=age, status="fitted", stage=age, values={"left.barrier": value})
            for age, value in ages.items()
        ),
        SampleFit(name="<script>", status="shorted", reason="It is ohmic."),
    )
    more["light"] = LightBudget(
        voltage=2 + voltage,
        current=10 ** (3 * voltage),
        luminance=20 * 10 ** (3 * voltage),
        current_efficiency=20 + 0 * voltage,
        power_efficiency=20 * np.pi / (2 + voltage),
        shares={"light": 0.2 - 0.1 * voltage, "quenching": 0.8 + 0.1 * voltage},
        quoted=5,
        cie=(0.3, 0.6),
        wavelength=np.array([500e-9, 530e-9, 560e-9]),
        spectrum=np.array([0, 1e7, 0]),
    )
    return dataclasses.replace(full, curves=(*full.curves, lit), **more)


@pytest.fixture(scope="session")
def build():
    return SimpleNamespace(
        curve=curve,
        estimate=estimate,
        result=result,
        troubled=troubled_curve,
        full=full_result,
        every=with_every_figure,
    )
