"""Time a SIMsalabim that was built elsewhere, on one of the reference devices.

It is fastest with `myReal = DOUBLE`, with `Max_NP` (the size of its arrays) cut to 256, and with
the compiler at its highest optimisation for the processor.
"""

import itertools
import re
import resource
import subprocess
import tempfile
from pathlib import Path

import numpy as np

import jaxdd

# The fastest of these that keeps its accuracy counts. They surround the best of a random search
# over all of SIMsalabim's numerical settings.
TUNINGS = [
    {"tolPois": 1e-2, "tolCurr": 1e-2, "currDiffInt": 1, "failureMode": 1, "tolDens": tolerance}
    | {
        "convVar": criterion,
        "minAcc": damping,
        "maxAcc": damping,
        "maxItSS": steps,
        "grad": grading,
        "NP": nodes,
    }
    for tolerance, criterion, damping, steps, grading, nodes in itertools.product(
        (1e-3, 1e-2), (1, 3), (0.95, 1.0), (5, 10, 2000), (2, 4), (25, 50, 100, 200)
    )
]
_TIMINGS = 3  # of each tuning, since one run can be slow by chance
TRANSIENT_TUNINGS = [
    {"tolPois": 1e-2, "tolCurr": 1e-2, "failureMode": 1, "minAcc": 0.95, "maxAcc": 0.95, "grad": 2}
    | {"NP": nodes, "steps": steps, "tolDens": tolerance, "currDiffInt": form, "convVar": criterion}
    for nodes, steps, tolerance, form, criterion in itertools.product(
        (50, 100, 200), (2, 4, 6, 10), (1e-2, 1e-3, 1e-4), (1, 2), (1, 3)
    )
]


def _edited(template: Path, values: dict) -> str:
    """One of SIMsalabim's own parameter files, with other values."""
    text = re.sub(r"(?m)^l[2-9] *=.*\n", "", template.read_text(errors="replace"))
    for key, value in values.items():
        text = re.sub(rf"(?m)^{key} *= *\S+", f"{key} = {value}", text, count=1)
    return text


def _optics(program: Path, device: jaxdd.Device) -> tuple[dict, dict]:
    """The tables and the settings for glass, an electrode, one layer and a mirror.

    SIMsalabim's light enters through the cathode, so the carriers must be alike if ours does not.
    """
    glass, front, layer, back = device.media.values()
    media = {"nkSubstrate": glass, "nkTCO": front, "nkLayer": layer, "nkBE": back}
    tables, (first, last) = {}, layer.nk.rows.span
    wavelengths = np.arange(round(first * 1e9), round(last * 1e9) + 1) * 1e-9
    for key, medium in media.items():
        rows = zip(wavelengths, medium.nk.at(wavelengths), strict=True)
        lines = (f"{x:.4e} {index.real:.6f} {index.imag:.6f}\n" for x, index in rows)
        tables[f"{key}.txt"] = "lambda n k\n" + "".join(lines)
    setup = {key: f"{key}.txt" for key in media} | {"genProfile": "calc"}
    setup |= {"L_TCO": front.thickness, "L_BE": back.thickness}
    setup |= {"lambda_min": f"{first:.4e}", "lambda_max": f"{last:.4e}"}
    return tables, setup | {"spectrum": program.resolve().parents[1] / "Data" / "AM15G.txt"}


def _inputs(program: Path, device: jaxdd.Device, settings: dict) -> dict:
    (layer,) = device.layers
    band = layer.holes
    gamma = getattr(band.mobility, "gamma", 0.0)
    material = {"L": layer.thickness, "eps_r": layer.permittivity, "N_c": band.sites}
    material |= {"E_c": band.level - 2, "E_v": band.level}
    material |= {"mu_n": band.mobility.mu0, "mu_p": band.mobility.mu0}
    material |= {"mobpDep": int(gamma > 0), "gamma_p": gamma}
    material |= dict.fromkeys(("N_t_int", "N_anion", "N_cation", "N_t_bulk", "layerGen"), 0)
    setup = {"T": device.temperature, "l1": "layer.txt", "NP": 200, "G_frac": 0}
    setup |= {"W_L": device.left.work_function, "W_R": device.right.work_function}
    setup |= {"genProfile": "none", "outputRatio": 0, "autoTidy": 0, "limitDigits": 0}
    if electrons := layer.electrons:  # A lit cell with Langevin recombination, from its cathode.
        material |= {"E_c": electrons.level, "mu_n": electrons.mobility.mu0, "useLangevin": 1}
        material |= {"layerGen": 1, "G_ehp": layer.generation or 0}
        if layer.langevin_prefactor is not None:
            material["preLangevin"] = layer.langevin_prefactor
        setup |= {"W_L": device.right.work_function, "W_R": device.left.work_function, "G_frac": 1}
    tables = {}
    if device.optics:
        tables, stack = _optics(program, device)
        material, setup = material | {"nkLayer": "nkLayer.txt"}, setup | stack
    return tables | {
        "layer.txt": _edited(program.parent / "L2_parameters.txt", material),
        "simulation_setup.txt": _edited(program.parent / "simulation_setup.txt", setup | settings),
    }


def _child_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _timed(
    program: Path, files: dict, output: str, column: str, count: int, timeout: float = 2
) -> tuple:
    """The processor seconds of one whole run, and its currents (NaN if it skipped a point)."""
    with tempfile.TemporaryDirectory() as folder:
        for name, text in files.items():
            Path(folder, name).write_text(text)
        start = _child_seconds()
        try:
            subprocess.run([program.resolve()], cwd=folder, capture_output=True, timeout=timeout)
        except subprocess.TimeoutExpired:
            return np.inf, np.full(count, np.nan)
        seconds = _child_seconds() - start
        header, *rows = (line.split() for line in Path(folder, output).read_text().splitlines())
    current = [float(row[header.index(column)]) for row in rows] if len(rows) == count else np.nan
    return seconds, np.broadcast_to(current, count)


def run(
    program: Path, device: jaxdd.Device, voltages: np.ndarray, tuning: dict, timeout: float = 2
) -> tuple:
    """SimSS's seconds for a sweep, and its currents."""
    sweep = {"Vmin": voltages[0], "Vmax": voltages[-1], "Vstep": voltages[1] - voltages[0]}
    return _timed(
        program, _inputs(program, device, sweep | tuning), "JV.dat", "Jext", voltages.size, timeout
    )


def run_transient(program: Path, device: jaxdd.Device, waveform: np.ndarray, tuning: dict) -> tuple:
    """ZimT's, for rows of time and voltage. It takes `tuning["steps"]` steps from row to row."""
    rows, steps = np.arange(waveform.shape[1]), tuning["steps"]
    fine = [np.interp(np.arange(rows[-1] * steps + 1) / steps, rows, x) for x in waveform]
    lines = (f"{time:.12e} {voltage:.12e} 0 0\n" for time, voltage in zip(*fine, strict=True))
    # ZimT cannot be told to write no profiles, only to write them seldom.
    files = _inputs(program, device, tuning | {"outputRatio": 10**6})
    files["tVG.txt"] = "t Vext G_frac Track\n" + "".join(lines)
    seconds, current = _timed(program, files, "tj.dat", "Jext", fine[0].size)
    return seconds, current[::steps]


def error_of(current: np.ndarray, exact: np.ndarray) -> float:
    """The largest, over the current or a cell's Jsc. A diode's first point, at 0 V, has none."""
    return float(np.max(np.abs(current - exact)[1:] / np.maximum(np.abs(exact[1:]), abs(exact[0]))))


def best_tuning(
    program: Path, device: jaxdd.Device, voltages: np.ndarray, exact: np.ndarray
) -> tuple[dict, float]:
    """The fastest tuning that is within 1 % of the `exact` currents, and its error."""
    found = []
    for tuning in TUNINGS:
        seconds, current = run(program, device, voltages, tuning)
        if (error := error_of(current, exact)) < 0.01:
            again = (run(program, device, voltages, tuning)[0] for _ in range(_TIMINGS - 1))
            found.append((min(seconds, *again), error, tuning))
    if not found:
        raise SystemExit(f"{program} gave no curve within 1 %. Is it SimSS 5.36, in its folder?")
    _, error, tuning = min(found, key=lambda entry: entry[0])
    return tuning, error
