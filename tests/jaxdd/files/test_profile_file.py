"""A generation profile from the table of an optical program."""

import numpy as np
import pytest

import jaxdd
from tests.close import assert_allclose
from tests.jaxdd.devices import cell

HEADER = "x (nm), G (cm^-3 s^-1)\n"


@pytest.fixture
def load(tmp_path):
    def load(table, keys=""):
        text = jaxdd.files.device_to_toml(cell())
        start, end = text.index("[layer.generation]"), text.index("[layer.srh]")
        text = f'{text[:start]}[layer.generation]\nfile = "optics.txt"\n{keys}\n{text[end:]}'
        (tmp_path / "cell.toml").write_text(text)
        (tmp_path / "optics.txt").write_text(table)
        return jaxdd.load_device(tmp_path / "cell.toml").layers[0].generation

    return load


def test_units_come_from_the_header_or_the_keys(load):
    for profile in (
        load(f"# from an optical model\n{HEADER}0,3e22\n25,2e22\n100,1e22\n"),
        load(f"{HEADER},\n0,3e22,\n25,2e22,\n,,\n100,1e22,\n"),
        load("x G\n1e-7 1e28\n2.5e-8 2e28\n0 3e28", 'position_unit = "m"\nunit = "m^-3 s^-1"'),
        load(f"{HEADER}0\t1e22\n75\t2e22\n100\t3e22", "reversed = true"),
    ):
        assert_allclose(profile.positions, [0, 0.25, 1], atol=1e-12)
        assert_allclose(profile.values, [3e28, 2e28, 1e28], rtol=1e-7)


def test_a_long_table_of_the_whole_stack_keeps_the_layers_mean(load):
    x = np.linspace(0, 200, 4001)
    rows = "".join(f"{at};{1e22 * np.exp(-(at - 40) / 5)}\n" for at in x)
    profile = load(HEADER + rows, 'origin = "40 nm"')
    assert profile.values.size == 101
    assert_allclose(profile.means(np.array([0.0, 1.0])), 1e28 * 5 / 100, rtol=1e-4)


@pytest.mark.parametrize(
    ("table", "keys", "message"),
    [
        ("0 1e28\n100 1e28", "", "position_unit is missing"),
        (f"{HEADER}0 1\n100 1", 'unit = "m^-3 s^-1"', "contradicts"),
        (f"{HEADER}0 1\n200 1", "", "give origin"),
        (f"{HEADER}0 1\n50 1", "", "spans 0 to 50 nm"),
        (f"{HEADER}0 1\n50 nan\n100 1", "", "line 3"),
        (f"{HEADER}0;1,5\n100;2,5", "", "decimal points"),
        (f"{HEADER}0 1\n100 -1", "", "no value negative"),
        (HEADER, "", "at least two rows"),
        ("0 1\n" * 2**20 + "1 1", "", "4 MiB"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_table_that_could_mislead_is_refused(load, table, keys, message):
    with pytest.raises(jaxdd.DeviceError, match=message):
        load(table, keys)
