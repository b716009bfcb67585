"""Most of the suite's time goes into compiling, so all its processes share what they compile."""

import atexit
import gc
import os
import tempfile
from pathlib import Path

import pytest
from jaxlib.version import __version__

from fitting.cli._compilation import choose_fast_compiler, prefer_the_cpu


def keep_to_own_cores():
    """Each pytest-xdist worker gets its share, and so starts no threads or processes for more."""
    count = int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", 0))
    if count and hasattr(os, "sched_getaffinity"):
        index = int(os.environ["PYTEST_XDIST_WORKER"].removeprefix("gw"))
        if cores := sorted(os.sched_getaffinity(0))[index::count]:
            os.sched_setaffinity(0, cores)


keep_to_own_cores()
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # Many tests start the command.
# Tracing makes many long-lived objects, which the collector would walk often.
gc.set_threshold(100_000, 50, 50)
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Every core is busy already.
choose_fast_compiler()
prefer_the_cpu()  # as in the command; `any_platform` traces the other forms too
if __version__.startswith("0.10."):  # A flag that XLA does not know is fatal.
    # Every core is busy already, and the solver runs no slower for the passes left out.
    os.environ["XLA_FLAGS"] += (
        " --xla_cpu_parallel_codegen_split_count=1 --xla_backend_optimization_level=1"
        " --xla_llvm_disable_expensive_passes=true"
        # These go over the solver's nested loops again and again, for a quarter of the time.
        " --xla_disable_hlo_passes=tree_reduction_rewriter,"
        "while-loop-invariant-code-motion,while-loop-constant-sinking,simplify-while-loops"
    )
if "JAXDD_PROGRAMS" not in os.environ:
    # A fit's programs are stored as the command stores them. JAX's cache would gain little more.
    PROGRAMS = tempfile.TemporaryDirectory(prefix="jaxdd-tests-")
    atexit.register(PROGRAMS.cleanup)
    os.environ["JAXDD_PROGRAMS"] = PROGRAMS.name


def pytest_unconfigure():
    gc.freeze()  # On the way out, the collector would walk all that was ever traced.


@pytest.fixture(autouse=True, scope="module")
def _room_for_programs():
    """A compiled solver takes hundreds of memory maps, and Linux gives a process 65,530."""
    maps = Path("/proc/self/maps")
    if maps.exists() and maps.read_bytes().count(b"\n") > 40_000:
        import jax

        jax.clear_caches()
        gc.unfreeze()
    gc.collect()
    gc.freeze()  # What earlier modules have traced is kept, and need not be walked again.


@pytest.fixture
def quick_compiler():
    """For programs that run briefly: half the time to compile, and several times that to run."""
    import jax

    jax.config.update("jax_disable_most_optimizations", True)
    yield
    jax.config.update("jax_disable_most_optimizations", False)


@pytest.fixture(autouse=True, scope="session")
def traced_for():
    """Within `with traced_for(name)`, JAX reuses only what it has traced under that name."""
    import jax

    return jax.make_user_context()


@pytest.fixture
def any_platform(monkeypatch, traced_for):
    """As in a user's own program. What was traced for the CPU alone is set aside."""
    monkeypatch.delenv("JAXDD_CPU_ONLY")
    monkeypatch.delenv("JAXDD_PROGRAMS", raising=False)
    with traced_for("any platform"):
        yield
