"""Fit jaxdd devices to measured J-V curves, spectra and transients.

    result = fitting.fit("examples/diode", carrier="holes")

Names are imported when first used, so that reading data or a stored result does not load JAX.
"""

# ruff: noqa: F403
import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fitting.data import *
    from fitting.errors import *
    from fitting.objective.loss import *
    from fitting.problem.definition import *
    from fitting.problem.fitfile import *
    from fitting.result.design import Design as Design
    from fitting.result.design import Scan as Scan
    from fitting.result.draws import Draws as Draws
    from fitting.result.light import LightBudget as LightBudget
    from fitting.result.records import *
    from fitting.result.result import Result as Result
    from fitting.result.result import load_result as load_result
    from fitting.result.sweeps import *
    from fitting.result.tables import Rows as Rows
    from fitting.workflows.advice.ranking import *
    from fitting.workflows.campaign.run import campaign as campaign
    from fitting.workflows.compare import *
    from fitting.workflows.design.design import design as design
    from fitting.workflows.fit import *
    from fitting.workflows.metrics import metrics as metrics
    from fitting.workflows.output import *
    from fitting.workflows.prediction.predict import Prediction as Prediction
    from fitting.workflows.prediction.predict import predict as predict

_HOMES = {
    "data": "Curve DataError EQESpectrum Light Spectrum Trace read_curves read_measurements",
    "errors": "FitError OutputError",
    "objective.loss": "Loss",
    "problem.definition": "Dataset Free Prior Problem Tied Uncertain",
    "problem.fitfile": "load_problem",
    "result.design": "Design Scan",
    "result.draws": "Draws",
    "result.light": "LightBudget",
    "result.records": "BandDiagram CarrierBand Derived Estimate LocalPosterior Losses Marginal "
    "Minimum Posterior ProfileLikelihood SampleFit SampleValue Trend ValueChange WeightedModel",
    "result.result": "Result load_result",
    "result.sweeps": "Condition CurveFit DynamicFit",
    "result.tables": "Rows",
    "workflows.advice.ranking": "Advice advise",
    "workflows.campaign.run": "campaign",
    "workflows.compare": "Candidate Comparison compare",
    "workflows.design.design": "design",
    "workflows.fit": "choose_model fit make_loss",
    "workflows.metrics": "metrics",
    "workflows.output": "save_result",
    "workflows.prediction.predict": "Prediction predict",
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names.split()}
if not TYPE_CHECKING:
    __all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"fitting.{_HOME_OF[name]}"), name)


def __dir__() -> list[str]:
    return sorted(_HOME_OF)
