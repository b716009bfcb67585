"""The page names its own fields, and no flag and no key of a file."""

import ast
import re

import pytest

from fitting.app.wording import worded
from fitting.data.errors import give, leave_out
from fitting.problem.fitfile import READER_KEYS
from tests.fitting.app.samples import ROOT

# The page has no way to these, or makes their messages impossible.
UNREACHED = re.compile(
    r"/(cli|app|campaign|design|report)/|/(compare|metrics|remarks|output|keywords|sample_table|writing"
    r"|posterior|draws|paper|errors|plan|fitfile|definition)\.py"
)
TERMINAL = re.compile(r"(?<!\w)--[a-z]|\[\[data\]\]|\[fit\]|`jaxdd|\w\.toml")


def sentences(path):
    """Each text in a module but its docstrings, with X for what is filled in."""
    tree = ast.parse(path.read_text("utf-8"))
    skipped = {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    for node in ast.walk(tree):
        if isinstance(node, ast.JoinedStr):
            skipped |= set(map(id, node.values))
            yield "".join(
                getattr(p, "value", "") if isinstance(p, ast.Constant) else "X" for p in node.values
            )
        elif (
            isinstance(node, ast.Constant)
            and isinstance(node.value, str)
            and id(node) not in skipped
        ):
            yield node.value


def test_no_message_of_the_library_keeps_a_flag():
    paths = [p for p in (ROOT / "fitting").rglob("*.py") if not UNREACHED.search(p.as_posix())]
    texts = [text for path in paths for text in sentences(path) if TERMINAL.search(text)]
    assert len(texts) > 40
    texts += [remedy(key) for key in READER_KEYS for remedy in (give, leave_out)]
    left = [worded(text) for text in texts if text.count(" ") > 3 and "also ranks" not in text]
    assert [text for text in left if TERMINAL.search(text)] == []


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        (f"no area: {give('area', 'SIZE')}", "no area: fill in “area”"),
        ("try a lower --max-voltage.", "try a lower “Highest voltage”."),
        (
            "layer1.holes.trap1.depth and series_resistance",
            "holes trap 1 depth and series resistance",
        ),
        ("layer2.holes.sigma is 1 m^-3", "layer 2 holes sigma is 1 m⁻³"),
        ("worst in left.csv and a--area_min_voltage", "worst in left.csv and a--area_min_voltage"),
    ],
)
def test_fields_and_values_are_named_in_words(message, shown):
    assert worded(message) == shown
