"""The workbench's guards and its page, against a server that is started on loopback."""

import contextlib
import http.client
import json
import shlex
import shutil
import sys
import zipfile
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pytest
from playwright.sync_api import expect

import jaxdd
from benchmarks.slider import follow, laptop, workbench
from fitting.app.project.fit_files import holds_only_optics
from fitting.cli._app import run
from tests.close import assert_allclose
from tests.fitting.app.samples import EXAMPLES

CURVES = sorted((EXAMPLES / "fit").glob("*.csv"))
PATIENT = {"timeout": 300_000}
SOCKET = "_nicegui_ws/socket.io/?EIO=4&transport=websocket"
UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "MDEyMzQ1Njc4OWFiY2RlZg==",
}


class Server:
    def __init__(self, folder):
        self.folder, self.running = folder, contextlib.ExitStack()

    def restart(self):
        self.running.close()
        self.address = self.running.enter_context(workbench(self.folder))


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    server = Server(tmp_path_factory.mktemp("work"))
    with server.running:
        server.restart()
        yield server


@pytest.fixture
def address(server):
    return server.address


@pytest.fixture(scope="module")
def browser():
    if not shutil.which("chromium"):
        pytest.skip("needs Chromium: apt install chromium")
    with laptop() as page:
        yield page.context.browser


@pytest.fixture
def window(server, browser):
    """Opens one, 900 pixels wide. No window may raise an error, or ask another server."""
    faults, strangers = [], []

    def window():
        page = context.new_page()
        own = server.address, "data:", "blob:"
        page.on("request", lambda sent: sent.url.startswith(own) or strangers.append(sent.url))
        page.on("pageerror", lambda error: faults.append(error))
        page.goto(server.address)
        page.locator(".notice:not(:empty)").wait_for()
        return page

    with browser.new_context(viewport={"width": 900, "height": 700}) as context:
        context.set_default_timeout(300_000)
        yield window
    assert (faults, strangers) == ([], [])


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def enter(field, text):
    field.fill(text)
    field.press("Enter")


def start_again(page):
    button(page, "Projects").click()
    button(page, "New project").click()
    page.get_by_text("Example diode").wait_for()


def download(page, text):
    with page.expect_download() as started:
        page.get_by_text(text, exact=True).click()
    return started.value.suggested_filename, started.value.path()


def misfit(page):
    return float(page.get_by_text("RMS residual").inner_text().split()[2])


def ask(address, path, method="GET", **headers):
    connection = http.client.HTTPConnection(urlsplit(address).netloc, timeout=60)
    connection.request(method, path, headers=headers)
    return connection.getresponse()


def test_it_is_on_loopback_and_needs_its_token(address):
    home = urlsplit(address).path
    assert urlsplit(address).hostname == "127.0.0.1"
    assert len(home) > 32
    answer = ask(address, home)
    assert answer.status == 200
    assert "default-src 'self'" in answer.headers["content-security-policy"]
    for path in ("/", f"/{'0' * 32}/", home[:-2] + "/", f"/{SOCKET}", "/files/a/project"):
        assert ask(address, path).status == 403


def test_other_hosts_and_origins_are_refused(address):
    _, own, home, *_ = urlsplit(address)
    assert ask(address, home, Host=own.replace("127.0.0.1", "example.invalid")).status == 403
    for origin in ("http://example.invalid", "http://127.0.0.1:1", "null"):
        assert ask(address, home, Origin=origin).status == 403
        assert ask(address, home + SOCKET, Origin=origin, **UPGRADE).status == 403
    assert ask(address, home + SOCKET, Origin=f"http://{own}", **UPGRADE).status == 101


@pytest.mark.parametrize(
    "size", [{"Content-Length": "300000000"}, {"Transfer-Encoding": "chunked"}]
)
def test_an_upload_beyond_the_limit_is_refused_unread(address, size):
    assert ask(address, urlsplit(address).path + "upload", "POST", **size).status == 413


def test_only_a_results_own_files_can_be_fetched(server, address):
    (project,) = server.folder.glob("jaxdd/workbench/*/project.json")
    files = f"{urlsplit(address).path}files/{project.parent.name}"
    assert ask(address, f"{files}/project").status == 200
    for path in ("fit-1/../project.json", "../recent.json", "%2e%2e/recent.json", "data/a.csv"):
        assert ask(address, f"{files}/{path}").status == 404


def test_without_the_extra_the_command_says_how_to_get_it(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "nicegui", None)
    assert run(["app"]) == 2
    assert 'pip install ".[app]"' in capsys.readouterr().err


def test_from_files_without_a_unit_over_a_restart_to_the_commands_own_result(
    server, window, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    names = [f"{path.stem} &lt;b&gt; ${{1+1}} `x`.txt" for path in CURVES]
    for name, path in zip(names, CURVES, strict=True):
        rows = [line for line in path.read_text().splitlines() if line[0].isdigit()]
        Path(name).write_text("\n".join(["V,J <img src=x>", *rows]))
    Path("<b>notes.txt").write_text("<script>document.title = 1</script>")
    page = window()
    enter(page.get_by_label("Project name"), "Müller's <i>film")
    page.locator("input[type=file]").set_input_files([*names, "<b>notes.txt"])
    page.get_by_text(names[0], exact=True).wait_for()
    page.get_by_label("current unit").first.click()
    page.get_by_role("option", name="A/m^2", exact=True).click()
    page.get_by_text("1 to go").wait_for()
    page.get_by_role("checkbox").last.click()
    page.get_by_text("1 to go").wait_for(state="hidden")
    page.get_by_label("Model").click()
    page.get_by_role("option", name="Plain EGDM only").click()
    enter(page.get_by_label("Permittivity", exact=True), "high")
    page.get_by_text("Permittivity: “high” is not understood").wait_for()
    page.get_by_label("Permittivity", exact=True).fill("3,5")
    button(page, "Fit").click(delay=200)  # The first click after typing, by a slow hand.
    verdict = page.locator(".verdict").inner_text()
    assert verdict.startswith("Good fit")
    assert page.evaluate("document.documentElement.scrollWidth") == 900

    page.close()
    server.restart()
    page = window()
    assert page.locator(".verdict").inner_text() == verdict
    name, archive = download(page, "Download all")
    assert name == "Müller's _i_film fit-1.zip"
    zipfile.ZipFile(archive).extractall()
    assert {path.name: path.read_bytes() for path in Path("data").iterdir()} == {
        name: Path(name).read_bytes() for name in names
    }
    for name in ("result.json", "report.html"):
        given, path = download(page, name)
        assert (given, path.read_bytes()) == (name, Path("fit-1", name).read_bytes())
    report = page.get_by_role("link", name="Report", exact=True).get_attribute("href")
    policies = ask(server.address, urlsplit(server.address).path + report).headers
    assert "sandbox" in policies.get_all("content-security-policy")

    button(page, "Explore this fit").click()
    assert misfit(page) < 0.02
    assert len(follow(page, "mobility mu0", np.array([0.5 + 1 / 6]))) == 1
    # Space-charge-limited: ten times the mobility is ten times the current.
    page.get_by_text("RMS residual 0.00").wait_for(state="hidden")
    assert misfit(page) == pytest.approx(1, abs=0.05)
    name, path = download(page, "Download")
    assert name == "Device of fit-1.toml"
    shown = float(page.get_by_label("value of holes mobility mu0").input_value())
    assert_allclose(jaxdd.load_device(path).layers[0].holes.mobility.mu0, shown)
    assert page.title() == "jaxdd workbench"
    assert page.locator("img[src=x]").count() == 0

    command = shlex.split(Path("command.txt").read_text())
    assert command[6:10] == ["--carrier", "holes", "--current-unit", "A/m^2"]
    assert command[10:14] == ["--model", "plain", "--permittivity", "3.5"]
    assert run(command[1:]) == 0
    shown, again = (json.loads(Path(f, "result.json").read_bytes()) for f in ("fit-1", "again"))
    assert shown["parameters"] == again["parameters"]
    assert shown["curves"] == again["curves"]


def test_two_windows_show_one_state_and_write_nothing_old_back(window):
    first = window()
    start_again(first)
    second = window()
    button(first, "Example diode").click()
    fields = [page.get_by_label("Highest voltage") for page in (first, second)]
    fields[1].focus()
    enter(fields[0], "4")
    expect(fields[1]).to_have_value("4", **PATIENT)
    enter(second.get_by_label("Lowest voltage"), "0,5")
    expect(first.get_by_label("Lowest voltage")).to_have_value("0,5", **PATIENT)
    assert [field.input_value() for field in fields] == ["4", "4"]

    for page in (first, second):
        page.get_by_role("tab", name="Explore").click()
    before = misfit(second)
    enter(first.get_by_label("value of holes sigma"), "80 meV")
    expect(second.get_by_label("value of holes sigma")).to_have_value("0.08", **PATIENT)
    button(second, "Undo").click()
    expect(first.get_by_label("value of holes sigma")).to_have_value("0.1", **PATIENT)
    first.get_by_text(f"RMS residual {before:.3f}").wait_for()


@pytest.mark.slow
@pytest.mark.parametrize(
    "path",
    [path for path in sorted(EXAMPLES.rglob("*.toml")) if path.parent.name != "plugin"],
    ids=lambda path: path.relative_to(EXAMPLES).as_posix(),
)
def test_every_example_has_finite_bands(window, path):
    """But for the one with a model of the user's, which the workbench does not run."""
    page = window()
    start_again(page)
    enter(page.get_by_label("or the path of a folder"), str(path))
    page.get_by_text(path.name, exact=True).wait_for()
    if holds_only_optics(path.read_text("utf-8")):  # The device then follows from the curves.
        enter(page.get_by_label("or the path of a folder"), str(path.parent / "curves"))
        page.get_by_text("1 sample", exact=True).wait_for()
    page.get_by_role("tab", name="Explore").click()
    page.locator("[data-chart=bands], .faults:not(:empty)").first.wait_for()
    page.locator(".sign").wait_for(state="hidden")
    assert page.locator(".faults").inner_text() == ""
    chart = "getElement(document.querySelector('[data-chart=bands]'))?.chart"
    page.wait_for_function(chart)
    levels = np.array(page.evaluate(f"{chart}.getOption().series.map(s => s.data)"), float)
    assert levels.size > 100
    assert np.isfinite(levels).all()
