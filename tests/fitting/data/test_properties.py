"""However a curve is saved it reads the same, and no file gives anything but a DataError."""

import contextlib

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from fitting.data import Curve, DataError, prepare, without_condition
from tests.close import assert_allclose

seeded = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=300,
    suppress_health_check=list(HealthCheck),
)
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

UNITS = {"mA/cm²": 10, "A/m^2": 1, "Acm^-2": 1e4, "µA cm-2": 0.01, "A": 2.5e5, "nA": 2.5e-4}
TITLES = ["J-V sweep", "Sample 3, run 2; by AB", "", "Date\t2021-03-04", "Start 0 Stop 5", "# 12 7"]
WORDS = [
    *["V", "J", "I (A)", "Voltage (V)", "J (A/m2)", "A", "mA", "Pixel", "T (K)", "Units", "#"],
    *["0", "1", "2.5", "-3e-4", "1,5", "1,234", "9.9e37", "1e999", "nan", "", "", '"', "(", "x:"],
    *["DataName", "DataValue", "area (cm2)", "300 K", "Temperature", "Vext", "Jext", "Mean"],
]


@st.composite
def saved_curves(draw):
    def pick(*options):
        return draw(st.sampled_from(options))

    size = draw(st.integers(3, 12))
    voltage = (pick(-1.0, 0.0, 0.05) + pick(0.25, 0.125, 1.0) * np.arange(size))[:: pick(1, -1)]
    magnitudes = st.floats(1e-12, 1e4) | st.floats(-1e4, -1e-12) | st.just(0.0)
    current = np.array(draw(st.lists(magnitudes, min_size=size, max_size=size)))
    separator, unit = pick(",", ", ", ";", "\t", " ", "   "), pick(*UNITS)
    mark = "." if "," in separator else pick(".", ",")
    style, case = pick("{:.12e}", "{:+.12E}", "{:.24f}"), pick(str, str.upper, str.lower)
    columns = [(pick("Voltage", "V", "Bias"), "V", voltage), (pick("Current", "I"), unit, current)]
    decoys = [("Time", "s", np.arange(size)), ("Current SD", unit, abs(current) / 7)]
    columns = draw(st.permutations(columns + decoys[: pick(0, 1, 2)]))
    form = pick("{} ({})", "{}[{}]", "{} / {}", "row")
    if form == "row":
        rows = [[name for name, _, _ in columns], [f"({unit})" for _, unit, _ in columns]]
    else:
        rows = [[form.format(name, unit) for name, unit, _ in columns]]
    rows += [[style.format(c[2][i]).replace(".", mark) for c in columns] for i in range(size)]
    quote = pick("{}", '"{}"')
    lines = [separator.join(quote.format(cell) for cell in row) for row in rows]
    for _ in range(pick(0, 1, 3)):
        lines.insert(draw(st.integers(0, len(lines))), pick("", "  ", separator * 2))
    titles = draw(st.lists(st.sampled_from(TITLES), max_size=3))
    lines = [*titles, f"Temperature (K){separator}240{mark}5", *lines, pick("", "End of data")]
    text = case(pick("\n", "\r\n", "\r").join(lines))
    legacy = [] if "Μ" in text else ["cp1252", "cp850"]  # A capital mu, from upper().
    encoding = pick("utf-8", "utf-8-sig", "utf-16", "utf-16-le", *legacy)
    return text.encode(encoding), voltage, current * UNITS[unit]


@seeded
@given(saved_curves())
def test_a_curve_reads_the_same_however_it_is_saved(read, saved):
    content, voltage, current = saved
    (curve,) = read(content, area="4 mm^2")
    assert_allclose(curve.voltage, voltage)
    assert_allclose(curve.current, current, rtol=1e-10)
    assert curve.temperature == 240.5


@seeded
@given(
    st.lists(st.lists(st.sampled_from(WORDS), max_size=4), max_size=8),
    st.sampled_from(",;\t "),
    st.sampled_from([{}, {"current_unit": "A/m^2"}, {"current_unit": "A", "current_column": 2}]),
)
def test_a_jumble_gives_consistent_curves_or_a_message(read, rows, separator, options):
    with contextlib.suppress(DataError):
        curves = read("\n".join(map(separator.join, rows)), area=1.0, **options)
        assert curves
        for curve in curves:
            assert curve.voltage.shape == curve.current.shape == curve.excluded.shape
            assert np.isfinite([curve.voltage[curve.used], curve.current[curve.used]]).all()


@seeded
@given(
    st.lists(st.tuples(st.floats(width=32), st.floats(width=32)), min_size=1, max_size=12),
    st.booleans(),
    st.sampled_from(["both", "up", "down"]),
)
def test_prepare_keeps_every_row_and_leaves_what_has_a_logarithm(points, illuminated, branch):
    curve = Curve.from_arrays(*zip(*points, strict=True))
    ready = prepare(curve, illuminated=illuminated, branch=branch)
    assert np.array_equal(
        abs(ready.voltage), abs(curve.voltage), equal_nan=True
    )  # overflows stay NaN
    assert not (ready.used & ~curve.used).any()
    assert illuminated or (np.sign(ready.voltage) * ready.current > 0)[ready.used].all()


def steps(first, last, divisor):
    return st.integers(first, last).map(lambda n: n / divisor)


LABELS = [
    *["3_C-2", "B7_0_C-16", "12_C-1", "pixel_4C", "batch 7C", "A25C", "C60", "C60_K", "PC71BM"],
    *["Mw50k", "Mw100k", "S101K", "10k_ohm", "100kHz", "Y6", "PM6", "2PACz", "4F", "1e", "N2200"],
    *["ITO150nm", "laser_532nm", "AM1.5G", "2021-03-04", "10min", "100mVs", "run2", "sunday"],
]
# For each condition: a unit, its size, and values in it that a name may hold.
CONDITIONS = {
    "temperature": [("K", 1, steps(600, 3300, 10))],
    "thickness": [
        ("nm", 1e-9, steps(50, 9990, 10)),
        ("um", 1e-6, steps(5, 999, 100)),
    ],
    "area": [
        ("cm2", 1e-4, steps(1, 999, 1000)),
        ("mm²", 1e-6, steps(1, 999, 10)),
    ],
    "intensity": [
        ("sun", 1, steps(1, 999, 1000)),
        ("mWcm-2", 0.01, steps(1, 999, 10)),
    ],
}
SWEEP = "V (V)\tJ (A/m2)\n1\t2\n2\t9\n3\t25\n"


@st.composite
def spelled_conditions(draw):
    """Some conditions, each as its key, a number in any notation, its unit and its value."""
    spelled = []
    for key in draw(st.lists(st.sampled_from(list(CONDITIONS)), unique=True)):
        unit, scale, values = draw(st.sampled_from(CONDITIONS[key]))
        value = draw(values)
        number = draw(st.sampled_from(["{:g}", "{:.4f}", "{:.4e}", "{:.4E}"])).format(value)
        number = number.replace(".", draw(st.sampled_from(".,p")))
        spelled.append((key, number, unit, value * scale))
    return spelled


def check_conditions(curve, spelled):
    found = {key: getattr(curve, key) for key in CONDITIONS if getattr(curve, key) is not None}
    assert set(found) == {key for key, *_ in spelled}
    assert_allclose([found[key] for key, *_ in spelled], [value for *_, value in spelled])


@seeded
@given(spelled_conditions(), st.lists(st.sampled_from(LABELS), max_size=2), st.data())
def test_a_name_gives_its_conditions_and_none_of_its_labels(read, spelled, labels, data):
    gap, joint = data.draw(st.sampled_from(["", "_", " "])), data.draw(st.sampled_from("_ "))
    words = [f"{number}{gap}{unit}" for _, number, unit, _ in spelled]
    words = data.draw(st.permutations([*words, *(f"{label}{joint}film" for label in labels)]))
    check_conditions(read(SWEEP, joint.join(["film", *words]) + ".txt")[0], spelled)


@seeded
@given(
    spelled_conditions(),
    st.lists(st.sampled_from(LABELS), max_size=3),
    st.sampled_from(["{0}: {1} {2}", "# {0} = {1}{2}", "{0} [{2}]\t{1}", "Sample {0} ({2});{1}"]),
    st.sampled_from(["Sample: {}", "# {}", "Cell name\t{}", "Comment = {}"]),
    st.data(),
)
def test_a_header_gives_its_conditions_and_none_of_its_labels(
    read, spelled, labels, form, remark, data
):
    lines = [form.format(*condition) for condition in spelled] + list(map(remark.format, labels))
    check_conditions(read("\n".join([*data.draw(st.permutations(lines)), SWEEP]))[0], spelled)


@seeded
@given(st.lists(st.sampled_from([*"0159.,_- eEpx^+KCm²℃İ", "sun", "nm", "10", "999"]), max_size=12))
def test_any_name_gives_plausible_conditions_or_none(read, pieces):
    name = "a" + "".join(pieces)
    (curve,) = read(SWEEP, name + ".txt")
    assert curve.temperature is None or 60 <= curve.temperature <= 700
    assert curve.thickness is None or 1e-9 <= curve.thickness <= 1e-4
    assert curve.intensity is None or 0 <= curve.intensity <= 1000
    assert (without_condition(name, "temperature") == name.strip(" _-.,=")) == (
        curve.temperature is None
    )
