"""The figures that a design can aim at, each a differentiable function of a device."""

import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp

import jaxdd
from fitting.errors import FitError, choices
from fitting.problem.definition import with_unit
from fitting.result.light import USUAL_LUMINANCE

CONDITIONS = {"voltage": "V", "wavelength": "m", "luminance": ""}
"""What a figure may be stated at, with the unit of each."""

_DEFAULTS = {"luminance": USUAL_LUMINANCE}
_TURN_ON = 1.0  # cd/m²
_OF_LEDS = {"eqe": "", "current_efficiency": "cd/A", "power_efficiency": "lm/W", "voltage": "V"}
_TYPED_UNITS = {"wavelength": "nm"}  # of a bare number on the command line
_OF_CELLS = {"pce": "", "jsc": "A/m^2", "voc": "V", "ff": "", "v_mpp": "V", "j_mpp": "A/m^2"}
OF_LIGHT_ALONE = "jsc", "eqe"
"""The figures that a cell's optics and yield decide, if it collects all pairs."""


class _Figure(NamedTuple):
    """`compute` takes a device, the nodes, and a value for each condition that it `needs`."""

    unit: str
    compute: Callable[..., Any]
    needs: tuple[str, ...] = ()


def _of_cell(name: str) -> Callable[..., Any]:
    return lambda device, nodes: getattr(jaxdd.cell_metrics(device, nodes=nodes), name)


def _current(device: jaxdd.Device, nodes: int | None, voltage: Any) -> Any:
    return jnp.abs(jaxdd.sweep(device, voltage[None], nodes=nodes).current[0])


def _eqe(device: jaxdd.Device, nodes: int | None, wavelength: Any) -> Any:
    return jaxdd.eqe(device, wavelength[None], nodes=nodes).eqe[0]


def _of_led(name: str) -> Callable[..., Any]:
    def figure(device: jaxdd.Device, nodes: int | None, luminance: Any = _TURN_ON) -> Any:
        light = jaxdd.led_metrics(device, luminance, nodes=nodes)
        return light.cie["xy".index(name[-1])] if "cie" in name else jnp.abs(getattr(light, name))

    return figure


def _luminance(device: jaxdd.Device, nodes: int | None, voltage: Any) -> Any:
    light: Any = jaxdd.sweep(device, voltage[None], nodes=nodes).emission
    return light.luminance[0]


def _figures(device: jaxdd.Device) -> dict[str, _Figure]:
    """Those that this device has."""
    figures = {"current": _Figure("A/m^2", _current, ("voltage",))}
    if device.generates:
        figures |= {name: _Figure(unit, _of_cell(name)) for name, unit in _OF_CELLS.items()}
    if any(layer.pair_yield is not None for layer in device.layers):
        figures["eqe"] = _Figure("", _eqe, ("wavelength",))
    if device.emits:
        for name, unit in (_OF_LEDS | {"cie_x": "", "cie_y": ""}).items():
            figures[name] = _Figure(unit, _of_led(name), ("luminance",))
        figures["turn_on_voltage"] = _Figure("V", _of_led("voltage"))
        figures["luminance"] = _Figure("cd/m^2", _luminance, ("voltage",))
    return figures


class Aim(NamedTuple):
    """A figure, and whether more of it is better.

    Attributes:
        figure: Its name, or the user's function of a device.
        sign: 1 to maximise it, and -1 to minimise it.
        conditions: The values of those that it needs, in SI units.
    """

    figure: str | Callable[[jaxdd.Device], Any]
    sign: int
    unit: str
    conditions: dict[str, float]

    @classmethod
    def of(
        cls, device: jaxdd.Device, maximize: Any, minimize: Any, given: Mapping[str, Any]
    ) -> "Aim":
        """From the user's words, checked against the device."""
        if (maximize is None) == (minimize is None):
            raise FitError("Say what to aim at with one of --maximize and --minimize, such as pce.")
        figure, sign = (maximize, 1) if minimize is None else (minimize, -1)
        given = {key: _condition(key, value) for key, value in given.items() if value is not None}
        known, unit, needs = _figures(device), "", ()
        if not callable(figure):
            if (figure := str(figure).lower().replace("-", "_")) not in known:
                raise FitError(f"This device has no figure {figure!r}. {choices(figure, known)}")
            unit, _, needs = known[figure]
        given = {key: value for key, value in _DEFAULTS.items() if key in needs} | given
        for key in CONDITIONS:
            if (key in needs) != (key in given):
                remedy = "needs" if key in needs else "takes no"
                raise FitError(f"The figure {cls(figure, sign, unit, {}).name} {remedy} --{key}.")
        if "wavelength" in given:
            device.check_wavelengths(given["wavelength"])
        return cls(figure, sign, unit, {key: given[key] for key in needs})

    @property
    def stated_at(self) -> str:
        """Its conditions in words."""
        words = {"voltage": (1.0, "V"), "wavelength": (1e9, "nm"), "luminance": (1.0, "cd/m^2")}
        return ", ".join(f"{words[k][0] * x:g} {words[k][1]}" for k, x in self.conditions.items())

    @property
    def name(self) -> str:
        name = getattr(self.figure, "__name__", "figure") if callable(self.figure) else self.figure
        return "figure" if name == "<lambda>" else name


def _condition(key: str, value: Any) -> float:
    unit = CONDITIONS[key]
    if isinstance(value, str) and key == "luminance":
        value = re.sub(r"(?i) *(?:cd ?/ ?m\^?[2²]|nits?)$", "", value)
    if isinstance(value, str) and re.fullmatch(r"[-+\d.eE]+", value):
        value = f"{value} {_TYPED_UNITS.get(key, unit)}"
    number = with_unit(value, unit, f"--{key}")
    if not isinstance(number, int | float) or not (number > 0 or key == "voltage"):
        raise FitError(f"--{key} takes one number{'' if key == 'voltage' else ' above 0'}.")
    return float(number)


def figure_of(figure: Any, device: jaxdd.Device, nodes: int | None, conditions: Any) -> Any:
    """An aim's `figure`, with the values of its conditions in a list."""
    if callable(figure):
        return jnp.reshape(jnp.asarray(figure(device), float), ())
    return _figures(device)[figure].compute(device, nodes, *conditions)
