"""`jaxdd advise`."""

import re
from pathlib import Path

import pytest

RELEASED = Path(__file__).parents[2] / "released/a904599/fit"


@pytest.mark.usefixtures("example_result", "quick_compiler")
@pytest.mark.slow
def test_a_released_result_gets_a_ranking(command):
    """The example's fit comes first, so that the program that both use is compiled well."""
    finished = command("advise", RELEASED)
    assert finished.status == 0, finished.err
    rows = dict(re.findall(r"(?m)^(.+?) +(\d+)% +\d+%$", finished.out))
    left = {
        k: int(x)
        for word in ("both", "a spectrum at", "a C-V")
        for k, x in rows.items()
        if k.startswith(word)
    }
    assert len(left) == 4
    assert any(" K" in name for name in rows)
    assert any("reverse branch" in name for name in rows)
    # More data never leaves less known.
    both, *parts = left.values()
    assert all(both <= x for k, x in left.items() if " 0 V" not in k)
    assert 0 < min(parts) < 100


def test_a_folder_without_a_result_is_refused(command):
    finished = command("advise", ".")
    assert finished.status == 2
    assert "Give the output folder of a fit" in finished.err
