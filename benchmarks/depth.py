"""The sequential loop trips of a Newton step and of a fit, as lowered for the CPU and for CUDA.

    python -m benchmarks.depth

It needs no GPU, and takes no time: it counts.
"""

import math
import re
from pathlib import Path
from typing import Any

import jax
import numpy as np

import fitting
import jaxdd
from fitting.objective import batches
from fitting.objective.blocks import Task, block_jacobian
from jaxdd.numerics.discretise import discretise
from jaxdd.numerics.newton import newton
from jaxdd.numerics.system import Drive, State

FIT_FILE = Path(__file__).parents[1] / "tests/released/a904599/fit/fit.toml"


def newton_step(device: jaxdd.Device, nodes: int, platform: str) -> str:
    """The text of Newton's loop, lowered for a platform."""
    rows = 1 + len(device.carriers)
    start = State(np.zeros((rows, nodes)), np.zeros((2, rows)))

    def run(device: jaxdd.Device, start: State) -> Any:
        return newton(discretise(device, nodes, jaxdd.Scheme()), Drive(1.0), start, 1e-5, 1)

    return jax.jit(run).trace(device, start).lower(lowering_platforms=(platform,)).as_text()


def loop_trips(text: str) -> int:
    """The trips of all loops in a lowered program that count up to a constant."""
    counted = r"cond \{\s+%\w+ = stablehlo.constant dense<(\d+)>.*\s+%\w+ = stablehlo.compare +LT"
    return sum(map(int, re.findall(counted, text)))


def _steps(task: Task) -> np.ndarray:
    """The Gummel and the Newton steps at each point of a block."""
    program = task.program
    solver = jaxdd.Hybrid(program.tolerance, np.array(task.steps))
    curve = jaxdd.sweep(
        program.layout.device(task.values), task.x, nodes=program.nodes, solver=solver
    )
    return np.array([curve.gummel_steps, curve.newton_steps])


def main() -> None:
    problem = fitting.load_problem(FIT_FILE)
    print("| nodes | trips of a Newton step on the CPU | for CUDA |")
    for nodes in (97, 385, 1537, 6145):
        trips = [loop_trips(newton_step(problem.device, nodes, p)) for p in ("cpu", "cuda")]
        print(f"| {nodes} | {trips[0]} | {trips[1]} |")

    calls: list[list[Task]] = []

    def recorded(tasks: list[Task]) -> list:
        calls.append(tasks)
        return [np.asarray(block_jacobian(*task)) for task in tasks]

    batches.is_accelerated, batches.in_batches = lambda: True, recorded
    fitting.fit(problem, band_diagram=False, workers=1)
    cpu = cuda = 0
    for tasks in calls:
        cells, steps = tasks[0].program.nodes - 1, np.array([_steps(task) for task in tasks])
        points = steps.shape[-1]
        # A Newton step and an adjoint each go along the cells and back, in one trip of their loop.
        cpu += steps[:, 0].sum() + (steps[:, 1].sum() + len(tasks) * points) * (2 * cells - 1)
        for start in range(0, len(tasks), batches.MOST_BLOCKS):
            gummel, slowest = steps[start : start + batches.MOST_BLOCKS].max(axis=0).sum(axis=-1)
            cuda += gummel + (slowest + 1) * (2 * math.ceil(math.log2(cells)) + 1)
    print(f"A fit of {sum(map(len, calls)):,} blocks: {cpu:,} trips on the CPU;", end=" ")
    print(f"{cuda:,} for CUDA, in {len(calls)} calls.")


if __name__ == "__main__":
    main()
