"""Files for the workbench's tests. All are simulated or made up."""

from pathlib import Path

from fitting.app.project.shelf import Shelf
from fitting.workflows.output import result_files
from tests.close import assert_allclose

ROOT = Path(__file__).parents[3]
EXAMPLES, RELEASED = ROOT / "examples", ROOT / "tests/released"
MU0, SIGMA = "layer1.holes.mobility.mu0", "layer1.holes.sigma"


def curve(scale=1, header="V (V),J (A/m^2)", first=()):
    """J = scale V², from 0.05 to 6 V."""
    voltages = [*first, 0.05, *(step / 2 for step in range(1, 13))]
    return "\n".join([header, *(f"{v},{scale * v * v}" for v in voltages)]).encode()


def ticked(project):
    return [entry.name for entry in project.setup.ticked]


def answers(project, key):
    return [entry.answers.get(key) for entry in project.setup.files]


def assert_opens_whole(result, home):
    """A result.json that comes alone brings the points of its sweeps that are not J-V curves."""
    shelf = Shelf(home)
    shelf.add_dropped([("result.json", result_files(result)["result.json"].encode())])
    others = [m for m in shelf.project.draft.measurements if m.curve.kind != "jv"]
    for measurement, sweep in zip(others, result.dynamics, strict=True):
        assert_allclose(measurement.points().target, sweep.measured[sweep.used])


def fitted_curves(problem):
    return [each for dataset in problem.datasets for each in dataset.curves]
