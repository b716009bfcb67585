"""How soon the workbench's plot follows a slider, in a headless Chromium.

python -m benchmarks.slider [--moves N]
"""

import argparse
import contextlib
import dataclasses
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from playwright.sync_api import Page, sync_playwright

import jaxdd

EXAMPLES = Path(__file__).parents[1] / "examples"
# From the press of the mouse to the frame after the chart was drawn with other data.
_WATCH = """() => {
    const chart = getElement(document.querySelector(".nicegui-echart")).chart;
    window.waits = [];
    document.addEventListener("mousedown", e => window.pressed = e.timeStamp, true);
    const model = () => JSON.stringify(chart.getModel().getSeriesByIndex(1).option.data);
    let drawn = model();
    chart.on("rendered", () => {
        if (drawn === (drawn = model())) return;
        requestAnimationFrame(() => waits.push(performance.now() - pressed));
    });
}"""


@contextlib.contextmanager
def workbench(folder: Path, *paths: Path, **environment: str) -> Iterator[str]:
    """The address of a workbench that keeps its work in `folder`."""
    command = [sys.executable, "-m", "fitting.cli", "app", "--no-browser", *map(str, paths)]
    environment = os.environ | {"XDG_DATA_HOME": str(folder)} | environment
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment) as process:
        try:
            yield process.stdout.readline().strip()
        finally:
            process.terminate()


@contextlib.contextmanager
def laptop() -> Iterator[Page]:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1366, "height": 768})
        page.set_default_timeout(300_000)
        yield page


def follow(page: Page, label: str, places: np.ndarray) -> list[float]:
    """Click a slider at these shares of its length. The wait for each, in ms."""
    slider = page.locator(".knob", has_text=label).locator(".q-slider")
    page.wait_for_function("getElement(document.querySelector('.nicegui-echart'))?.chart")
    page.wait_for_timeout(500)
    page.evaluate(_WATCH)
    for count, place in enumerate(places, 1):
        slider.click(position={"x": place * slider.bounding_box()["width"], "y": 8})
        page.wait_for_function(f"waits.length >= {count}")
        page.wait_for_timeout(200)
    return page.evaluate("waits")


def _six_curves(folder: Path) -> list[Path]:
    device = jaxdd.load_device(EXAMPLES / "trap-limited-diode.toml")
    voltages, paths = np.geomspace(0.1, 8, 100), []
    for kelvin in range(200, 320, 20):
        at = dataclasses.replace(device, temperature=kelvin)
        rows = np.column_stack([voltages, jaxdd.sweep(at, voltages).current])
        paths.append(folder / f"simulated_{kelvin}K.csv")
        np.savetxt(paths[-1], rows, delimiter=",", header="V (V),J (A/m^2)", comments="")
    return [*paths, EXAMPLES / "trap-limited-diode.toml"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--moves", type=int, default=30)
    places = 0.5 + 0.2 * np.sin(2.4 * np.arange(1, parser.parse_args().moves + 1))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        started = workbench(folder, *_six_curves(folder), XDG_CACHE_HOME=str(folder / "cache"))
        with started as address, laptop() as page:
            page.goto(address)
            page.get_by_role("tab", name="Explore").click()
            page.get_by_text("RMS residual").wait_for()
            before = set(folder.glob("cache/**/*"))
            for label in ("mobility mu0", "trap 1 density", "left barrier"):
                median, high = np.percentile(follow(page, label, places), [50, 90])
                print(f"{label}: median {median:.0f} ms, 90th percentile {high:.0f} ms")
                page.reload()
                page.get_by_text("RMS residual").wait_for()
            print(f"programs compiled by the moves: {len(set(folder.glob('cache/**/*')) - before)}")


if __name__ == "__main__":
    main()
