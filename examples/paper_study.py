"""Redraw the figures of Stodtmann et al. (2012) for its Table I, and add a scan of the doping.

    python examples/paper_study.py [FOLDER]

The paper gives no permittivity, so 3 is assumed, and its mobility is read as mu_inf.
"""

import sys
from pathlib import Path

import jax
import numpy as np
from matplotlib.figure import Figure

import jaxdd

SITES, VOLTAGE, NODES = 2e27, 3.0, 100
PAPER = jaxdd.Scheme(mesh="uniform", flux="geometric")
ITERATIONS = {"generalised": jaxdd.Gummel(), "conventional": jaxdd.Gummel(conventional=True)}


def device(barrier: float, doping: float) -> jaxdd.Device:
    """The paper's film, with `doping` as a share of the sites."""
    band = jaxdd.Band(sites=SITES, sigma=0.13, mobility=jaxdd.ECDM(mu_inf=4.5e-6))
    layer = jaxdd.Layer(thickness=100e-9, permittivity=3, electrons=band, donors=doping * SITES)
    contact = jaxdd.Contact(barrier=barrier)
    return jaxdd.Device(layers=[layer], left=contact, right=contact, temperature=300)


CASES = {"case 1": device(0.5, 0), "case 2": device(0.1, 0), "case 3": device(0.1, 0.01)}


def step_sizes(case: jaxdd.Device, solver: jaxdd.Gummel) -> np.ndarray:
    sizes = np.asarray(
        jaxdd.gummel_history(case, VOLTAGE, nodes=NODES, solver=solver, scheme=PAPER)
    )
    return sizes[np.isfinite(sizes)]


def default_steps(case: jaxdd.Device) -> int:
    return int(jaxdd.solve(case, VOLTAGE).steps)


def profiles(figure: Figure) -> None:
    density, potential = figure.subplots(1, 2)
    for index, (name, case) in enumerate(CASES.items()):
        paper = jaxdd.solve(case, VOLTAGE, nodes=NODES, solver=jaxdd.Gummel(), scheme=PAPER)
        ours = jaxdd.solve(case, VOLTAGE)
        for found, style, label in ((paper, ".", "paper's method"), (ours, "-", "default")):
            line = {"color": f"C{index}", "label": f"{name}, {label}", "markersize": 3}
            density.semilogy(found.position * 1e9, found.electrons.density, style, **line)
            potential.plot(found.position * 1e9, found.potential, style, **line)
    density.set(xlabel="position (nm)", ylabel="electron density (m⁻³)")
    potential.set(xlabel="position (nm)", ylabel="potential (V)")
    potential.legend(fontsize="small")


def iterations(figure: Figure) -> None:
    for axes, (name, case) in zip(figure.subplots(1, 3, sharey=True), CASES.items(), strict=True):
        for label, solver in ITERATIONS.items():
            sizes = step_sizes(case, solver)
            axes.semilogy(np.arange(sizes.size) + 1, sizes, label=f"{label}: {sizes.size}")
        steps = default_steps(case)
        axes.axvline(steps, color="k", linestyle=":", label=f"default is done: {steps}")
        axes.set(title=name, xlabel="iteration")
        axes.legend(fontsize="small")
    figure.axes[0].set_ylabel("l² step in the scaled density")


def meshes(figure: Figure) -> None:
    axes, counts = figure.subplots(), (25, 50, 100, 200, 400, 1000)
    # A device that the plain iteration cannot solve on some mesh leaves a gap in its line.
    paper = {"solver": jaxdd.Gummel(max_steps=20_000), "scheme": PAPER}
    for options, style, label in ((paper, "o--", "paper's method"), ({}, "s-", "default")):
        for index, (name, case) in enumerate(CASES.items()):
            current = np.array(
                [jaxdd.sweep(case, [VOLTAGE], nodes=n, **options).current[0] for n in counts]
            )
            error = current[:-1] / current[-1] - 1
            axes.loglog(counts[:-1], abs(error), style, color=f"C{index}", label=f"{name}, {label}")
            print(f"{name}, {label}: error on {counts[:-1]} nodes", *(f"{e:.1e}" for e in error))
    axes.set(xlabel="nodes", ylabel="|J − J(1,000 nodes)| / J(1,000 nodes)")
    axes.set_xticks(counts[:-1], map(str, counts[:-1]))
    axes.tick_params(axis="x", which="minor", labelbottom=False)
    axes.legend(fontsize="small", loc="center left", bbox_to_anchor=(1, 0.5))


def doping_scan(figure: Figure) -> None:
    axes, percent = figure.subplots(), np.array([0, 0.01, 0.1, 0.3, 1, 2, 3, 4, 5, 7, 10])
    cases = [device(0.1, share / 100) for share in percent]
    counts = {"default": [default_steps(case) for case in cases]}
    for label, solver in ITERATIONS.items():
        runs = [step_sizes(case, solver) for case in cases]
        counts[label] = [run.size if run[-1] <= solver.tolerance else np.nan for run in runs]
    print("doping (%):", *percent)
    for label, steps in counts.items():
        axes.semilogy(percent, steps, "o-", label=label)
        print(f"{label}:", *steps)
    axes.set_xscale("symlog", linthresh=0.01)
    axes.set(xlabel="doping (% of the sites)", ylabel="steps (none where it fails)", xlim=(0, 12))
    axes.legend()


if __name__ == "__main__":
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else "paper-study")
    folder.mkdir(parents=True, exist_ok=True)
    for draw in (profiles, iterations, doping_scan, meshes):
        figure = Figure(figsize=(9, 3.6), layout="constrained")
        figure.suptitle(f"Simulated at {VOLTAGE:g} V")
        draw(figure)
        figure.savefig(folder / f"{draw.__name__}.png", dpi=110)
    print(f"Wrote four figures to {folder} (JAX {jax.__version__}).")
