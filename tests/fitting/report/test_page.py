import html
import io
import os
import re
import subprocess
import sys
from concurrent.futures import BrokenExecutor
from html.parser import HTMLParser

import matplotlib
import numpy as np
import pytest
from PIL import Image

from fitting import load_result, report

pytestmark = pytest.mark.filterwarnings("error")

NAMES = ["<script>alert(1)</script>", '"><img src=x>', r"$\frac{a$ 50%", "{{ 7*7 }}", "样品 α"]


class Elements(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.found = []
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        self.found.append((tag, dict(attributes)))


def text(page, section=None):
    if section:
        page = re.search(f'<section id="{section}".*?</section>', page, re.S)[0]
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", page.replace("<wbr>", ""))).split())


@pytest.fixture(scope="module")
def files(build):
    return report.render(build.full())


@pytest.fixture(scope="module")
def page(files):
    return files["report.html"].decode()


def test_every_figure_is_saved_for_papers(build):
    files = report.render(build.every())
    assert b"<script" not in files["report.html"]
    assert set(files) == {"report.html", *report.FIGURE_FILES}
    for name in report.FIGURE_FILES:
        if name.endswith(".pdf"):
            assert files[name].startswith(b"%PDF")
        else:
            assert Image.open(io.BytesIO(files[name])).info["dpi"][0] > 199


def test_the_page_needs_no_other_file(page):
    elements = Elements(page).found
    anchors = {f"#{attributes['id']}" for _, attributes in elements if "id" in attributes}
    links = [a[key] for _, a in elements for key in ("src", "href") if key in a]
    assert all(link.startswith("data:") or link in anchors for link in links)
    assert not re.search(r"<script|url\(|@import|https?:", page)
    images = [attributes for tag, attributes in elements if tag == "img"]
    assert len(images) == 2 + 1 + 2 + 1 + 1 + 3 + 3
    assert all(image["alt"] for image in images)


@pytest.mark.parametrize(
    ("section", "words"),
    [
        (None, ["Not converged", "2 failed points", "5 left out", "1 of 3 parameters determined"]),
        ("warnings", ["The solver failed twice.", "Another minimum fits as well."]),
        ("fit", ["250 K", "outside the window (2)", "overflow value (1)", "failed at 2 points"]),
        ("parameters", ["(2.00 ± 0.10)e-9 includes ± 7e-11", "m²/(V s)", "trade off."]),
        ("parameters", ["eV < 0.21 0 to 0.21 † at bound", "eV none 0 to 0.8 undetermined"]),
        ("correlations", ["mu0 1 -0.97 +0.00"]),
        ("minima", ["0.0414 0.0432", "fits as well", "0.1234 0.567"]),
        ("posterior", ["4 chains of 200 draws", "3 divergences", "0.87", "1.234 57"]),
        ("curves", ["250 K file name 100 nm device 16 points 1 to 4.75 V 2 failed"]),
        ("curves", ["1 in the noise", "Curve 1: the sign of the current was reversed"]),
        ("repeat", ["V ≥ 0.5 V", "seed 4711", "jax 0.10.2", "ab" * 32, 'temperature = "300 K"']),
    ],
)
def test_the_page_says(page, section, words):
    assert [phrase for phrase in words if phrase not in text(page, section)] == []


def test_a_stored_result_gives_the_same_files(build, files, tmp_path):
    (tmp_path / "result.json").write_text(build.full().to_json(), encoding="utf-8")
    assert report.render(load_result(tmp_path)) == files


def test_one_point_and_one_sharp_parameter(build):
    sharp = build.estimate(1e-9, interval=(0.99999e-9, 1.00002e-9))
    curve = build.curve(voltage=[1.0], sensitivity={"mu0": np.ones(1)})
    files = report.render(build.result(curve, parameters={"mu0": sharp}))
    page = files["report.html"].decode()
    assert "9.9999e-10 to 1.00002e-9" in text(page)
    assert "None was found" in text(page, "minima")
    assert not re.search('id="(warnings|correlations|bands|posterior|likelihoods)"', page)
    assert "figures/bands.pdf" not in files


def test_a_curve_with_no_point_fitted_and_one_with_no_point_solved(build):
    nothing = np.full(10, np.nan)
    aborted = build.curve("a", voltage=[np.nan], excluded=np.array(["aborted sweep"]))
    failed = build.curve("b", model=nothing, current=np.ones(10), residual=nothing)
    page = report.render(build.result(aborted, failed, rms_log10=np.nan))["report.html"].decode()
    assert "0 points 1 aborted sweep" in text(page, "curves")
    assert "10 failed" in text(page, "curves")


def test_user_text_stays_text_whatever_the_style(build):
    parameters = {f"mu0@{name}": build.estimate() for name in NAMES}
    result = build.result(
        *(build.curve(name, device=name, notes=(name,), sensitivity={}) for name in NAMES),
        build.curve("not\udcffunicode\n", sensitivity={}),
        parameters=parameters,
        correlations=np.eye(len(NAMES)),
        **dict.fromkeys(["warnings", "trade_offs"], tuple(NAMES)),
        **{key: {name: name for name in NAMES} for key in ("inputs", "conventions")},
        device_toml="\n".join(NAMES),
    )
    with matplotlib.rc_context({"text.usetex": True, "font.family": "no such font"}):
        page = report.render(result)["report.html"].decode()
    elements = Elements(page).found
    assert all(tag != "script" and a.get("src") != "x" for tag, a in elements)
    for section in ("warnings", "parameters", "curves", "repeat"):
        assert all(name in text(page, section) for name in NAMES)


def test_matplotlib_is_loaded_late_and_left_as_it_was(build, tmp_path):
    (tmp_path / "result.json").write_text(build.result().to_json(), encoding="utf-8")
    script = """
import sys, fitting, fitting.report
assert "matplotlib" not in sys.modules
import matplotlib
before = dict(dict.items(matplotlib.rcParams))
fitting.report.render(fitting.load_result(sys.argv[1]))
assert dict(dict.items(matplotlib.rcParams)) == before
assert not {"jax", "matplotlib.pyplot"} & set(sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", script, tmp_path], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_processes_draw_the_same_files_and_are_done_without_if_they_fail(build):
    result = build.result()
    alone = report.render(result)
    with report.drawing_on(2):
        assert report.render(result) == alone
        assert isinstance(report._POOLS[-1].submit(os._exit, 1).exception(), BrokenExecutor)
        assert report.render(result) == alone


def test_a_script_without_a_main_guard_can_draw_on_several_cores(tmp_path):
    script = "from fitting import report\nprint('once')\nwith report.drawing_on(2):\n"
    (tmp_path / "script.py").write_text(script + "    report._POOLS[-1].submit(int).result()")
    done = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("once\n", "")
