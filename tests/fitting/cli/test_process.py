"""What only a real process shows: its imports, its cache, its pipes and its signals."""

import os
import signal
import subprocess
import sys

import pytest

from tests.fitting.cli.test_simulate import FILM

# Runs `main` with a stand-in for the commands, which would take seconds to compile.
STAND_IN = """
from fitting.cli import _process

def run(arguments):
{body}
    return 0

_process.run = run
_process.main()
"""
COMPILE = """
    import jax
    print(jax.jit(lambda x: x + 1)(1))
"""


@pytest.fixture
def start(tmp_path):
    def start(*arguments, **variables):
        environment = {k: v for k, v in os.environ.items() if not k.startswith("JAX")}
        environment |= {"XDG_CACHE_HOME": str(tmp_path / "cache"), "TMPDIR": str(tmp_path)}
        environment |= variables
        return subprocess.Popen(
            [sys.executable, *map(str, arguments)],
            env=environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )

    return start


@pytest.fixture
def long_file(tmp_path):
    path = tmp_path / "curve.csv"
    rows = (f"{n / 1000},{n**2}\n" for n in range(20_000))
    path.write_text("V (V),J (A/m^2)\n" + "".join(rows))
    return path


def test_help_and_read_import_nothing_slow(start, long_file):
    for arguments, spared in [(["--help"], {"numpy"}), (["read", long_file], set())]:
        process = start("-X", "importtime", "-m", "fitting.cli", *arguments)
        imported = {line.split("|")[-1].strip() for line in process.communicate()[1].splitlines()}
        assert process.returncode == 0
        assert "typer" in imported
        assert not imported & {"jax", "matplotlib", "pint", "scipy", *spared}


def test_a_closed_pipe_ends_quietly(start, long_file):
    process = start("-m", "fitting.cli", "read", long_file)
    assert process.stdout.readline().startswith("voltage")
    process.stdout.close()
    assert "Error" not in process.stderr.read()
    assert process.wait() == 0


def test_ctrl_c_ends_a_command_that_is_busy_outside_python(start):
    body = """
    import hashlib
    print("busy", flush=True)
    hashlib.pbkdf2_hmac("sha512", b"", b"", 2**31 - 1)
"""
    handle = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    process = start("-c", handle + STAND_IN.format(body=body))
    try:
        assert process.stdout.readline() == "busy\n"
        process.send_signal(signal.SIGINT)
        assert process.communicate(timeout=120)[1].strip() == "Interrupted."
    finally:
        process.kill()
    assert process.returncode == 130


def test_a_damaged_cache_is_repaired_and_an_unusable_one_replaced(start, tmp_path):
    def compile_something(**variables):
        return start("-c", STAND_IN.format(body=COMPILE), **variables).communicate()

    assert compile_something() == ("2\n", "")
    (entry,) = (tmp_path / "cache/jaxdd/compiled").iterdir()
    entry.write_bytes(b"cut off")
    assert compile_something() == ("2\n", "")
    assert entry.read_bytes() != b"cut off"
    assert compile_something(XDG_CACHE_HOME=str(entry)) == ("2\n", "")
    assert len(list(tmp_path.glob("jaxdd-*-compiled/*"))) == 1


@pytest.mark.skipif(not hasattr(os, "geteuid"), reason="Windows has no such permissions")
def test_a_cache_that_others_can_write_to_is_refused_with_the_reason(start, tmp_path):
    (folder := tmp_path / "cache/jaxdd/programs").mkdir(parents=True)
    folder.chmod(0o777)
    body = "    import os; print(os.environ['JAXDD_PROGRAMS'])"
    out, err = start("-c", STAND_IN.format(body=body)).communicate()
    assert out.strip() == str(tmp_path / f"jaxdd-{os.geteuid()}-programs")
    assert f"{folder}, since other users can write to it" in err


def test_the_users_own_cache_setting_holds(start, tmp_path):
    body = "    import os; print(os.environ['JAX_COMPILATION_CACHE_DIR'])"
    process = start("-c", STAND_IN.format(body=body), JAX_COMPILATION_CACHE_DIR="mine")
    assert process.communicate()[0] == "mine\n"
    assert not (tmp_path / "cache").exists()


def test_commands_use_the_cpu_unless_asked_and_say_when_there_is_no_gpu(start, tmp_path, curves):
    body = "    import jax; print(jax.config.jax_platforms)"
    assert start("-c", STAND_IN.format(body=body)).communicate()[0] == "cpu\n"
    options = ("--carrier=holes", "--platform=gpu", "--output", tmp_path / "out")
    process = start("-m", "fitting.cli", "fit", curves, *options, CUDA_VISIBLE_DEVICES="")
    assert "JAX finds no GPU" in process.communicate()[1]
    assert process.returncode == 2


def test_a_second_simulation_runs_the_stored_program_and_imports_no_solver_library(start, tmp_path):
    def simulate(thickness):
        (tmp_path / "film.toml").write_text(FILM.replace("200 nm", thickness))
        command = ("-m", "fitting.cli", "simulate", tmp_path / "film.toml", "--voltages", "80")
        out, err = start("-X", "importtime", *command).communicate()
        return float(out.split(",")[-1]), {line.split("|")[-1].strip() for line in err.splitlines()}

    (thick, first), (thin, second) = simulate("200 nm"), simulate("100 nm")
    assert thin / thick == pytest.approx(8, rel=0.01)  # Mott and Gurney's law
    assert "lineax" in first
    assert len(list(tmp_path.glob("cache/jaxdd/programs/sweep-*"))) == 1
    assert not list(tmp_path.glob("cache/jaxdd/compiled/*sweep*"))
    assert not second & {"lineax", "optax", "matplotlib", "fitting.data"}
