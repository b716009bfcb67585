"""How long a user waits for the `jaxdd` command, from the start of the process to its end.

    python -m benchmarks.wait [--only PART ...] [--released FOLDER]

`--released` is a checkout of an earlier release.
"""

import argparse
import dataclasses
import math
import os
import subprocess
import sys
import tempfile
import time
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[1]
FIT_FILE = str(ROOT / "examples/fit/fit.toml")
OUTPUT = ["--output", "out"]
BARE = ["-c", "import jax.numpy as jnp; (jnp.ones(3) + jnp.ones(3)).block_until_ready()"]
COMMAND = ["-m", "fitting.cli"]


class Times(NamedTuple):
    """Seconds on the clock until the end, and until a fit showed its first result."""

    whole: float
    first_result: float


def timed(arguments: list[str], cache: str, checkout: Path = ROOT) -> Times:
    """Of one run of Python."""
    unset = "JAX", "XLA", "PYTHONDONTWRITEBYTECODE"  # An installed package has its bytecode.
    environment = {k: v for k, v in os.environ.items() if not k.startswith(unset)}
    environment |= {"XDG_CACHE_HOME": cache, "PYTHONPATH": str(checkout.resolve())}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with tempfile.TemporaryDirectory() as folder:
        start, first, command = time.perf_counter(), math.nan, [sys.executable, *arguments]
        with subprocess.Popen(command, cwd=folder, env=environment, **pipes) as process:
            for line in process.stdout:
                if line.startswith("First result"):
                    first = time.perf_counter() - start
        if process.returncode:
            raise SystemExit(f"{command} failed: {line}")
        return Times(time.perf_counter() - start, first)


def _cold_and_warm(name: str, first: list[str], later: list[str], repeats: int) -> None:
    with tempfile.TemporaryDirectory() as cache:
        cold = timed([*COMMAND, *first], cache)[0]
        turns = [
            (timed(BARE, cache)[0], timed([*COMMAND, *later], cache)[0]) for _ in range(repeats)
        ]
    bare, warm = map(min, zip(*turns, strict=True))
    print(f"{name}: {cold:.1f} s, then {warm:.2f} s or {warm / bare:.2f} x a bare {bare:.2f} s")


def short(_: argparse.Namespace) -> None:
    """With an empty cache and then a filled one, beside starting JAX and adding two arrays."""
    # Other voltages the second time: a changed value must not compile again.
    sweep = ["simulate", FIT_FILE, "--voltages"]
    _cold_and_warm("simulate", [*sweep, "0:5:51"], [*sweep, "0:4:41", "--temperature=280 K"], 7)
    curves = map(str, sorted(ROOT.glob("examples/fit/*.csv")))
    fit = ["fit", *curves, "--carrier=holes", "--model=plain", *OUTPUT]
    _cold_and_warm("fit --model plain", fit, fit, 7)


def long(options: argparse.Namespace) -> None:
    """The same for the fits that weigh models, beside an earlier release if one is given."""
    for name, kind in (("diode", "--carrier=holes"), ("cell", "--device=solar-cell")):
        fit = [*COMMAND, "fit", str(ROOT / "examples" / name), kind, *OUTPUT]
        with tempfile.TemporaryDirectory() as cache:
            for state in ("empty", "filled"):
                now = timed(fit, f"{cache}/now")
                line = f"{name}, {state} cache: {now.whole:.1f} s, first {now.first_result:.1f} s"
                if options.released:
                    then = timed(fit, f"{cache}/then", options.released).whole
                    line += (
                        f"; {now.whole / then:.2f} and {now.first_result / then:.2f} x {then:.1f} s"
                    )
                print(line, flush=True)


def layers(_: argparse.Namespace) -> None:
    """`simulate` from an empty cache, for five layers against two."""
    import jaxdd

    device, times = jaxdd.load_device(ROOT / "examples/oled.toml"), []
    for count in (2, 5):
        with tempfile.TemporaryDirectory() as cache:
            stack = [*device.layers[:1] * (count - 1), device.layers[-1]]
            jaxdd.save_device(dataclasses.replace(device, layers=stack), f"{cache}/stack.toml")
            command = [*COMMAND, "simulate", f"{cache}/stack.toml", "--voltages=1"]
            times.append(timed(command, cache)[0])
    print(f"{times[1]:.1f} s against {times[0]:.1f} s, {times[1] / times[0]:.2f} x")


PARTS = {part.__name__: part for part in (short, long, layers)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--released", type=Path)
    options = parser.parse_args()
    print(f"Python {sys.version.split()[0]}, JAX {version('jax')}, {os.cpu_count()} cores")
    for name in options.only:
        print(PARTS[name].__doc__, flush=True)
        PARTS[name](options)


if __name__ == "__main__":
    main()
