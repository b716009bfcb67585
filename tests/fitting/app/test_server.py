"""The workbench's guards and its page, against a server that is started on loopback."""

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

from benchmarks.slider import follow, laptop, workbench
from fitting.cli._app import run

CURVES = sorted((Path(__file__).parents[3] / "examples/fit").glob("*.csv"))
SOCKET = "_nicegui_ws/socket.io/?EIO=4&transport=websocket"
UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "MDEyMzQ1Njc4OWFiY2RlZg==",
}


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    with workbench(tmp_path_factory.mktemp("work")) as address:
        yield address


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
    for path in ("/", f"/{'0' * 32}/", home[:-2] + "/", f"/{SOCKET}", "/results/fit-1/result.json"):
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


def test_only_a_results_own_files_can_be_fetched(address):
    assert ask(address, urlsplit(address).path + "results/data/../../anything").status == 404


def test_without_the_extra_the_command_says_how_to_get_it(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "nicegui", None)
    assert run(["app"]) == 2
    assert 'pip install ".[app]"' in capsys.readouterr().err


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium: apt install chromium")
def test_from_files_without_a_unit_to_the_commands_own_result(address, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = [f"{path.stem} &lt;b&gt; ${{1+1}} `x`.txt" for path in CURVES]
    for name, path in zip(names, CURVES, strict=True):
        rows = [line for line in path.read_text().splitlines() if line[0].isdigit()]
        Path(name).write_text("\n".join(["V,J <img src=x>", *rows]))
    Path("<b>notes.txt").write_text("<script>document.title = 1</script>")
    with laptop() as page:
        asked, faults = [], []
        page.on("request", lambda request: asked.append(request.url))
        page.on("pageerror", lambda error: faults.append(error))
        page.goto(address)
        page.get_by_text("Example diode").wait_for()
        page.locator("input[type=file]").set_input_files([*names, "<b>notes.txt"])
        page.get_by_text(names[0], exact=True).wait_for()
        fit = page.get_by_role("button", name="Fit", exact=True)
        assert fit.is_disabled()
        page.get_by_label("current unit").first.click()
        page.get_by_role("option", name="A/m^2", exact=True).click()
        page.get_by_text("1 to go").wait_for()
        page.get_by_role("checkbox").last.click()
        page.get_by_text("1 to go").wait_for(state="hidden")
        page.reload()
        page.get_by_label("Model").click()
        page.get_by_role("option", name="Plain EGDM only").click()
        fit.click()
        assert page.locator(".verdict").inner_text().startswith("Good fit")
        command = shlex.split(page.locator(".command").inner_text())
        with page.expect_download() as download:
            page.get_by_text("Download all", exact=True).click()
        zipfile.ZipFile(download.value.path()).extractall()

        page.get_by_text("Explore this fit").click()
        status = page.get_by_text("RMS residual")
        fitted = float(status.inner_text().split()[2])
        assert len(follow(page, "mobility mu0", np.array([0.5 + 1 / 6]))) == 1
        # Space-charge-limited: ten times the mobility is ten times the current.
        assert fitted < 0.02
        assert float(status.inner_text().split()[2]) == pytest.approx(1, abs=0.05)
        assert page.title() == "jaxdd workbench"
        assert page.locator("img[src=x]").count() == 0
    assert faults == []
    assert [url for url in asked if not url.startswith((address, "data:", "blob:"))] == []

    assert command[-8:-2] == ["--carrier", "holes", "--current-unit", "A/m^2", "--model", "plain"]
    assert run(command[1:]) == 0
    shown, again = (json.loads(Path(f, "result.json").read_bytes()) for f in ("fit-1", "again"))
    assert shown["parameters"] == again["parameters"]
    assert shown["curves"] == again["curves"]
