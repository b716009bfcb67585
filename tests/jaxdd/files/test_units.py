import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxdd import DeviceError
from jaxdd.files import parse_quantity

MOBILITY = "m^2/(V s)"


@pytest.mark.parametrize(
    ("text", "unit", "expected"),
    [
        ("110 nm", "m", 1.1e-7),
        ("110nm", "m", 1.1e-7),
        (" 0.11\xa0µm ", "m", 1.1e-7),
        ("0.11 μm", "m", 1.1e-7),
        ("1100 Å", "m", 1.1e-7),
        ("110 nanometers", "m", 1.1e-7),
        ("100 meV", "eV", 0.1),
        ("−0.1 eV", "eV", -0.1),
        ("1.602176634e-20 J", "eV", 0.1),
        ("25 °C", "K", 298.15),
        ("-73.15 degC", "K", 200),
        ("1e-5 cm^2/(V s)", MOBILITY, 1e-9),
        ("1e-5 cm^2/Vs", MOBILITY, 1e-9),
        ("1e-5 cm²/V·s", MOBILITY, 1e-9),
        ("1e-5 cm**2/V/s", MOBILITY, 1e-9),
        ("1e-5 cm2V-1s-1", MOBILITY, 1e-9),
        ("1E-5 cm² V⁻¹ s⁻¹", MOBILITY, 1e-9),
        ("2×10²⁰ cm⁻³", "m^-3", 2e26),
        ("10^18 /cm3", "m^-3", 1e24),
        ("1e18 1/cm^3", "m^-3", 1e24),
        ("0.2 nm^-3", "m^-3", 2e26),
        ("5 Ω cm²", "ohm m^2", 5e-4),
        ("5 kOhm cm^2", "ohm m^2", 0.5),
        ("4e-3 (cm/V)^(1/2)", "(m/V)^0.5", 4e-4),
        ("3 meV (cm/V)^0.5", "eV (m/V)^0.5", 3e-4),
        ("3.6", "", 3.6),
        (3, "", 3),
    ],
)
def test_spellings(text, unit, expected):
    assert parse_quantity(text, unit, "key") == pytest.approx(expected, rel=1e-14, abs=0)


def test_a_difference_in_celsius_has_no_offset():
    assert parse_quantity("2 °C", "K", "key", difference=True) == pytest.approx(2)


@pytest.mark.parametrize(
    ("raw", "unit", "cause"),
    [
        (110, "m", "has no unit"),
        ("110", "m", "has no unit"),
        ("3.6 eV", "", "takes no unit"),
        ("1,5 eV", "eV", "decimal point"),
        ("1 000 nm", "m", "not known"),
        ("110 eV", "m", "cannot be converted to m"),
        ("0.1 EV", "eV", "case-sensitive"),
        ("25 C", "K", "°C"),
        ("9**9**9 m", "m", "not known"),
        ("1 m^9^9^9", "m", "not known"),
        ("1 m (((((km/m)^9)^9)^9)^9)^9", "m", "not known"),
        ("2 * 55 nm", "m", "not known"),
        ("1e999 m", "m", "too large"),
        ("1" * 5000 + " m", "m", "not a finite number"),
        ("nan K", "K", "not a finite number"),
        (float("inf"), "", "not a finite number"),
        (True, "", "not a finite number"),
        (["1 m"], "m", "not a finite number"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_refusals_name_the_key_and_the_cause(raw, unit, cause):
    with pytest.raises(DeviceError, match=f"^some.key is .*{cause}"):
        parse_quantity(raw, unit, "some.key")


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.text("0123456789.e-+^*/() mncVsK°²⁻µ_%", max_size=20), st.sampled_from(["m", MOBILITY]))
def test_any_text_gives_a_number_or_a_device_error(text, unit):
    with contextlib.suppress(DeviceError):
        assert isinstance(parse_quantity(f"1 {text}", unit, "key"), float)
