"""The solver's speed and memory, for docs/speed.md.

    python -m benchmarks.speed [--simsalabim PATH/SimSS/simss] [--only PART ...]

Each part runs in its own process, on one core unless it says otherwise, and on whatever device JAX
finds. Things that are compared take turns, and the fastest time of each counts.
"""

import argparse
import functools
import os
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import equinox as eqx
import jax
import numpy as np

import jaxdd
from benchmarks import simsalabim

REFERENCE = Path(__file__).parents[1] / "tests/jaxdd/reference"
VOLTAGES = np.linspace(0, 5, 50)
NAMES = ("constant-ohmic", "poole-frenkel", "egdm-low-disorder")
CELL, CELL_VOLTAGES = "solar-cell", np.linspace(0, 0.98, 50)
_COARSE = (25, 33, 49, 65)  # nodes; the first within 1 % is timed too, as SIMsalabim's would be


def load(name: str) -> jaxdd.Device:
    return jaxdd.load_device(REFERENCE / f"{name}.toml")


def currents(device: jaxdd.Device, voltages: np.ndarray = VOLTAGES, **options: object) -> jax.Array:
    return jaxdd.sweep(device, voltages, **options).current


def with_gradient(device: jaxdd.Device, voltages: np.ndarray, **options: object) -> tuple:
    return jax.value_and_grad(lambda d: currents(d, voltages, **options).sum())(device)


def with_jacobian(device: jaxdd.Device, voltages: np.ndarray) -> tuple:
    def eight(d: jaxdd.Device) -> list:
        layer, band = d.layers[0], d.layers[0].holes
        contacts = [d.left.work_function, d.right.work_function]
        shape = band.level if band.sigma is None else band.sigma
        film = [layer.thickness, layer.permittivity, band.sites, band.mobility.mu0, shape]
        return [*contacts, *film, d.temperature]

    def scaled(factors: jax.Array) -> tuple:
        values = [factor * value for factor, value in zip(factors, eight(device), strict=True)]
        return (currents(eqx.tree_at(eight, device, values), voltages),) * 2

    return jax.jacfwd(scaled, has_aux=True)(np.ones(8))


def compiled(function: Callable, *arguments: object) -> tuple[Callable, float]:
    """A call of the compiled function, and the MiB of work space that XLA gives it."""
    program = jax.jit(function).lower(*arguments).compile()
    return lambda: program(*arguments), program.memory_analysis().temp_size_in_bytes / 2**20


def fastest(*calls: Callable, rounds: int = 200) -> np.ndarray:
    """The least time of each call, in ms."""
    times = np.empty((rounds, len(calls)))
    for index in np.ndindex(times.shape):
        start = time.perf_counter()
        jax.block_until_ready(calls[index[1]]())
        times[index] = time.perf_counter() - start
    return 1e3 * times.min(axis=0)


def sweeps(program: Path | None) -> None:
    """One warm sweep, called as a user would call it, beside SIMsalabim."""
    for name in (*NAMES, CELL):
        device, voltages = load(name), CELL_VOLTAGES if name == CELL else VOLTAGES
        exact = np.asarray(currents(device, voltages, nodes=2000))
        calls = {}
        for count in (None, *_COARSE):
            call = functools.partial(currents, device, voltages, nodes=count)
            calls[call] = simsalabim.error_of(call(), exact)
            if count and calls[call] < 0.01:
                break
        default, *_, coarse = calls
        ours = fastest(default, coarse)
        print(f"{name}: {ours[0]:.2f} ms, error {calls[default]:.2%};", end=" ")
        print(f"on {count} nodes {ours[1]:.2f} ms, error {calls[coarse]:.2%}")
        if program is not None and name != NAMES[2]:
            tuning, error = simsalabim.best_tuning(program, device, voltages, exact)
            turns = [
                (
                    1e3 * simsalabim.run(program, device, voltages, tuning)[0],
                    *fastest(default, coarse, rounds=10),
                )
                for _ in range(20)
            ]
            peer, *beside = np.min(turns, axis=0)
            ratios = " and ".join(f"{peer / ms:.1f} x" for ms in beside)
            print(f"  SIMsalabim: {peer:.1f} ms, error {error:.2%}, {ratios}; {tuning}")
    if program is None:
        print("SIMsalabim: skipped; give --simsalabim")


def derivatives(_: Path | None) -> None:
    """A sweep with its gradient, and with its Jacobian for eight parameters."""
    for name in NAMES[::2]:
        calls = [
            compiled(f, load(name), VOLTAGES)[0] for f in (currents, with_gradient, with_jacobian)
        ]
        plain, gradient, jacobian = fastest(*calls)
        print(f"{name}: gradient {gradient / plain:.2f} x, Jacobian {jacobian / plain:.2f} x")
    for limit in (100, 100_000):
        solver = jaxdd.Hybrid(max_steps=limit)
        _, memory = compiled(
            lambda d, v, s=solver: with_gradient(d, v, solver=s), load(NAMES[0]), VOLTAGES
        )
        print(f"work space of the gradient with up to {limit:,} steps: {memory:.2f} MiB")


def dynamics(program: Path | None) -> None:
    """A spectrum beside a sweep, and a dark-injection transient beside ZimT."""
    for name in NAMES[::2]:
        device, frequencies = load(name), np.geomspace(1, 1e7, VOLTAGES.size)
        sweep, spectrum = fastest(
            lambda d=device: currents(d),
            functools.partial(jaxdd.admittance, device, 3.0, frequencies),
        )
        print(f"{name}: a spectrum takes {spectrum:.2f} ms, {spectrum / sweep:.2f} sweeps")
    device = load(name := "dynamic/step-constant-ohmic")
    *waveform, _, exact = np.loadtxt(REFERENCE / f"{name}.csv", delimiter=",", skiprows=1).T

    def error(current: np.ndarray) -> float:
        return np.max(np.abs(current / exact - 1)[np.isfinite(exact)])

    ours = {}
    for settings in ({}, *({"nodes": n, "tolerance": 0.05} for n in (65, 97))):
        call = functools.partial(jaxdd.transient, device, *waveform, **settings)
        ours[call] = missed = error(call().current)
        print(
            f"transient with {settings}: {fastest(call, rounds=10)[0]:.1f} ms, error {missed:.2%}"
        )
    if program is None or not (zimt := program.parents[1] / "ZimT/zimt").exists():
        print("ZimT: skipped; build it beside --simsalabim")
        return
    peer = functools.partial(simsalabim.run_transient, zimt, device, np.array(waveform))
    tried = [(*peer(tuning), tuning) for tuning in simsalabim.TRANSIENT_TUNINGS]
    _, current, tuning = min((x for x in tried if error(x[1]) < 0.02), key=lambda x: x[0])
    calls = [call for call, missed in ours.items() if missed < 0.02]
    turns = [(1e3 * peer(tuning)[0], fastest(*calls, rounds=3).min()) for _ in range(10)]
    theirs, beside = np.min(turns, axis=0)
    print(f"ZimT: {theirs:.0f} ms, error {error(current):.2%}, {theirs / beside:.1f} x; {tuning}")


def nodes(_: Path | None) -> None:
    """Time and memory against the mesh."""
    counts = (200, 2000, 20_000)
    programs = [
        compiled(lambda d, v, n=n: currents(d, v, nodes=n), load(NAMES[2]), VOLTAGES)
        for n in counts
    ]
    times = fastest(*(call for call, _ in programs), rounds=5)
    for count, ms, (_, memory) in zip(counts, times, programs, strict=True):
        print(
            f"{count:,} nodes: {1e3 * ms / count:.1f} us, {2**10 * memory / count:.1f} KiB a node"
        )


def many(count: int) -> jaxdd.Device:
    """`count` variations of one device."""
    device, rng = load(NAMES[0]), np.random.default_rng(0)
    values = rng.uniform(80e-9, 150e-9, count), rng.uniform(270, 320, count)
    return eqx.tree_at(lambda d: (d.layers[0].thickness, d.temperature), device, values)


def devices(_: Path | None) -> None:
    """Time and memory against the number of devices."""
    alone = load(NAMES[0])
    jaxdd.sweep_batch(many(100), VOLTAGES)
    for count in (100, 1000, 10_000):
        batch, rounds = many(count), max(1, 2000 // count)
        (loop,) = fastest(lambda: [currents(alone) for _ in range(100)], rounds=5) / 100
        (ms,) = fastest(lambda b=batch: jaxdd.sweep_batch(b, VOLTAGES), rounds=rounds) / count
        print(
            f"batch of {count:,}: {ms:.2f} ms each, {ms / loop:.2f} x alone, peak {peak():.0f} MiB"
        )
    stacked = jax.tree.map(lambda x: np.broadcast_to(x, 100), many(100))
    together, _ = compiled(jax.vmap(currents, (0, None)), stacked, VOLTAGES)
    loop, ms = fastest(lambda: [currents(alone) for _ in range(100)], together, rounds=10) / 100
    print(f"vmap of 100: {ms:.2f} ms each, {ms / loop:.2f} x alone")


def cores(_: Path | None) -> None:
    """One core against two, and a batch of 100,000."""
    batch = many(1024)
    calls = [lambda n=n: jaxdd.sweep_batch(batch, VOLTAGES, workers=n) for n in (1, 2)]
    one, two = fastest(*calls, rounds=4)
    print(f"two workers against one: {one / two:.2f} x")
    start = time.perf_counter()
    curves = jaxdd.sweep_batch(many(100_000), VOLTAGES, progress=show_progress)
    seconds, failed = time.perf_counter() - start, np.sum(~curves.converged)
    print(f"100,000 devices: {seconds:.0f} s, peak {peak():.0f} MiB, {failed} failed points")


def show_progress(done: int, total: int) -> None:
    if sys.stderr.isatty():
        print(f"{done:,} of {total:,}", end="\r", file=sys.stderr)


def peak() -> float:
    """The process's largest resident size so far, in MiB."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2 ** (
        20 if sys.platform == "darwin" else 10
    )


PARTS = {part.__name__: part for part in (sweeps, derivatives, dynamics, nodes, devices, cores)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--simsalabim", type=Path, help="the simss program, in its SimSS folder")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--here", choices=PARTS, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.here:
        if hasattr(os, "sched_setaffinity"):
            count = 2 if options.here == "cores" else 1
            os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:count])
        print(f"\n{PARTS[options.here].__doc__} JAX {jax.__version__} on {jax.devices()[0]}.")
        PARTS[options.here](options.simsalabim)
        return
    for name in options.only:
        command = [sys.executable, "-u", "-m", "benchmarks.speed", *sys.argv[1:], "--here", name]
        subprocess.run(command, check=True)


if __name__ == "__main__":
    main()
