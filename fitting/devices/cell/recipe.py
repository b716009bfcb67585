"""A solar cell's problem, with start values that its curves suggest."""

# The parts of a device are annotated as the arrays that they hold, but take plain numbers.
# pyright: reportArgumentType=false

import math
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

import jaxdd
from fitting.data import (
    STANDARD_TEMPERATURE,
    Curve,
    EQESpectrum,
    Measured,
    is_lit,
    metrics,
    prepare,
)
from fitting.devices.cell.absorber import is_thickness_series, mobility_keys
from fitting.devices.cell.optics import COATING_DOUBT, CellOptics
from fitting.devices.options import Options
from fitting.devices.recipe import Film, FilmRecipe, Recipe, steady
from fitting.devices.screening import refuse_no_device
from fitting.errors import FitError
from fitting.keys import THICKNESS, Key
from fitting.models.variants import is_one_temperature
from fitting.problem.definition import Free, Prior, Role, rounded
from fitting.problem.fitfile import Template

_CHARGE = 1.602176634e-19
_WINDOW = -1.0, 2.0  # V; beyond, a cell breaks down or heats
_ALIKE = 1.3  # the ratio of photocurrents that one intensity can explain
_SITES = 1e26  # m⁻³, of both bands
_ELECTRONS = 4.0  # eV: their level. Only differences from it matter.
_LEAST_GAP, _BARRIER, _HIGHEST_BARRIER = 0.7, 0.1, 1.0  # eV
_K = 1e-17  # m³/s, the start of the bimolecular coefficient
_USUAL_CELL = 200.0, 0.8  # A/m² and V: the Jsc and the Voc of a cell that has no J-V curve
_FAST = 1e-5  # m²/(V s), a mobility at which all pairs are collected

_HOLE_LEVEL, (_HOLE_MU0, _ELECTRON_MU0) = Key.of(1, "holes", "level"), mobility_keys(1)
_GENERATION = Key.of(1, "generation")
_CONTACT_DOUBT = 0.12  # eV
_ANODE = Prior(-_BARRIER, _CONTACT_DOUBT, relative_to=_HOLE_LEVEL)
_CATHODE = Free(4.1, prior=Prior(4.1, _CONTACT_DOUBT))
_SERIES = Free(1e-4, min=1e-7, max=1.0, prior=Prior(1.5e-4, factor=5.0))
_SHUNT = {"min": 1e-4, "max": 1e6, "prior": Prior(3.0, factor=30.0)}
_MOBILITIES = {
    _HOLE_MU0: Free(2e-8, min=1e-13, max=1e-3, prior=Prior(3e-8, factor=10.0)),
    _ELECTRON_MU0: Free(
        4e-8, min=1e-13, max=1e-3, prior=Prior(1.0, factor=4.0, relative_to=_HOLE_MU0)
    ),
}


class CellRecipe(FilmRecipe):
    """One absorber with constant mobilities, between contacts and resistances that are free."""

    series: ClassVar[str] = "intensity"

    def __init__(self, options: Options) -> None:
        if options.carrier or options.model == "plain":
            option = "--carrier" if options.carrier else "--model plain"
            raise FitError(f"{option} is for diodes. Leave it out with --device solar-cell.")
        super().__init__(options)
        self.optics = CellOptics.read(options.optics) if options.optics else None
        # With optics, the thickness may come from their file or from another sweep.
        self.needs = () if self.optics else ("thickness",)

    def check(self, curves: Sequence[Measured], source: object) -> None:
        if self.optics is None and any(isinstance(curve, EQESpectrum) for curve in curves):
            raise FitError(f"{source} is an EQE, so the fit needs the stack. Give --optics.")
        super().check(curves, source)

    def suited(self, curves: Sequence[Measured]) -> Recipe:
        if self.optics is None:
            return self
        changes: dict[str, Any] = {}
        if self.options.thickness is None and not all(curve.thickness for curve in curves):
            if is_thickness_series(curves):
                unstated = next(curve.name for curve in curves if not curve.thickness)
                raise FitError(
                    f"The cells differ in thickness, and {unstated} states none. Put it in its "
                    "file's name, as in cell_100nm.txt."
                )
            stated = (curve.thickness for curve in curves if curve.thickness)
            if (thickness := next(stated, self.optics.thickness)) is None:
                raise FitError(
                    'The absorber has no thickness. Give it, as in --thickness "100 nm".'
                )
            changes["thickness"] = thickness
        if _is_eqe_alone(curves) and self.options.chosen == "auto":
            changes["model"] = "selective"
        return self.with_options(**changes) if changes else self

    def template(self, curves: Sequence[Measured]) -> Template:
        template = super().template(curves)
        if self.optics and any(isinstance(curve, EQESpectrum) for curve in curves):
            films = self.optics.thickness_roles(template.device, template.roles)
            if is_thickness_series(curves):  # Each sample's then lies near the one that it states.
                films.pop(THICKNESS, None)
            return template._replace(roles=template.roles | films)
        return template

    @property
    def window(self) -> tuple[float, float]:
        start, end = self.options.min_voltage, self.options.max_voltage
        return _WINDOW[0] if start is None else start, _WINDOW[1] if end is None else end

    def limits(self) -> dict[str, Any]:
        return dict(zip(("min_voltage", "max_voltage"), self.window, strict=True))

    def unstated_temperature(self, curves: Sequence[Measured]) -> float:
        """That of the option, or of another sweep, or of the standard test conditions."""
        stated = (curve.temperature for curve in curves if curve.temperature)
        return self.options.temperature or next(stated, STANDARD_TEMPERATURE)

    def assumptions(self, curves: Sequence[Measured]) -> list[str]:
        films = []
        if any(isinstance(curve, EQESpectrum) for curve in curves):
            films.append(
                f"Free: the absorber's thickness, and each thin coating's by {COATING_DOUBT:.0%}, "
                "unless the file of the optics gives it as { value = ... }."
            )
        if _is_eqe_alone(curves):
            return [
                *films,
                "Assumed: all pairs are collected, since an EQE alone cannot tell. So the pair "
                "yield is the internal quantum efficiency, and the device predicts no Voc or FF.",
            ]
        assumed = [self.model_assumption("absorber"), *self.permittivity_assumptions(curves)]
        if self.optics:
            assumed += ["Assumed: the left side of the optics is the anode's.", *films]
        if any(isinstance(curve, EQESpectrum) and curve.intensity is None for curve in curves):
            assumed.append("Assumed: no steady light during an EQE that states none.")
        start, end = self.window
        assumed.append(f"The fit takes {start:g} to {end:g} V (--min-voltage, --max-voltage).")
        if unstated := sum(curve.intensity is None and is_lit(curve) for curve in steady(curves)):
            assumed.append(
                f"Assumed: {self.options.intensity or 1:g} sun for the {unstated} lit curve(s) "
                "that state none (--intensity)."
            )
        if any(curve.is_dynamic and curve.intensity is None for curve in curves):
            assumed.append("Assumed: dark, for the spectra and transients that state no light.")
        if self.options.temperature is None and not all(curve.temperature for curve in curves):
            kelvin = self.unstated_temperature(curves)
            assumed.append(f"Assumed: {kelvin:g} K for curves that state none (--temperature).")
        return assumed

    def device(
        self, film: Film, curves: Sequence[Measured]
    ) -> tuple[jaxdd.Device, dict[str, Role]]:
        device, free = self._with_generation(film, curves)
        if self.optics is None:
            return device, {**free}
        kept = {} if _is_eqe_alone(curves) else {k: x for k, x in free.items() if k != _GENERATION}
        return self.optics.applied(device), kept | self.optics.roles

    def _with_generation(
        self, film: Film, curves: Sequence[Measured]
    ) -> tuple[jaxdd.Device, dict[str, Free]]:
        intensity, (photocurrent, voc) = None, _USUAL_CELL
        if not _is_eqe_alone(curves):
            refuse_no_device(curves)
            _check(steady(curves), film, self.optics is not None)
            brightest, photocurrent, voc = _brightest(steady(curves))
            intensity = brightest.intensity
        rate = photocurrent / (_CHARGE * film.thicknesses[0])
        thermal = jaxdd.BOLTZMANN * film.temperatures[0]
        level = _ELECTRONS + max(voc + thermal * math.log(_K * _SITES**2 / rate), _LEAST_GAP)
        anode, lowest = round(level - _BARRIER, 3), round(level - _HIGHEST_BARRIER, 3)
        suns = self.options.intensity or 1.0
        free = {
            "series_resistance": _SERIES,
            "shunt_resistance": Free(rounded(_shunt(steady(curves)), 2), **_SHUNT),
            "left.work_function": Free(anode, min=lowest, prior=_ANODE),
            "right.work_function": _CATHODE,
            _GENERATION: Free(rounded(rate / (intensity or suns), 3)),
            Key.of(1, "bimolecular_coefficient"): Free(_K),
            _HOLE_LEVEL: Free(round(level, 3)),
            **_MOBILITIES,
        }
        if _is_eqe_alone(curves):
            free |= dict.fromkeys(_MOBILITIES, Free(_FAST)) | {"shunt_resistance": Free(1e5)}
        return _at_starts(film, free, suns), free


def _is_eqe_alone(curves: Sequence[Measured]) -> bool:
    return all(isinstance(curve, EQESpectrum) for curve in curves)


def _at_starts(film: Film, free: dict[str, Free], suns: float) -> jaxdd.Device:
    start: dict[str, Any] = {name: role.start for name, role in free.items()}

    def band(level: float, mobility: Key) -> jaxdd.Band:
        constant = jaxdd.ConstantMobility(start[mobility])
        return jaxdd.Band(sites=_SITES, level=level, statistics="boltzmann", mobility=constant)

    layer = film.layer(
        holes=band(start[_HOLE_LEVEL], _HOLE_MU0),
        electrons=band(_ELECTRONS, _ELECTRON_MU0),
        generation=start[_GENERATION],
        bimolecular_coefficient=_K,
    )
    return jaxdd.Device(
        layers=[layer],
        left=jaxdd.Contact(work_function=start["left.work_function"]),
        right=jaxdd.Contact(work_function=start["right.work_function"]),
        temperature=film.temperature,
        series_resistance=start["series_resistance"],
        shunt_resistance=start["shunt_resistance"],
        intensity=suns,
    )


def _check(curves: Sequence[Curve], film: Film, has_optics: bool) -> None:
    if not any(map(is_lit, curves)):
        raise FitError(
            "No curve has a photocurrent. --device solar-cell needs a lit one; for a dark diode, "
            "give --carrier."
        )
    if not is_one_temperature(film.temperatures):
        raise FitError(
            "--device solar-cell fits one cell at one temperature, but these curves differ in "
            "temperature. Fit each apart, with `jaxdd campaign`, or write a fit file."
        )
    if not has_optics and not np.allclose(film.thicknesses, film.thickness, 1e-5, 0):
        raise FitError(
            "These curves differ in thickness, which changes the light that a cell absorbs. Give "
            "its stack as --optics, or fit each apart with `jaxdd campaign`."
        )


def _brightest(curves: Sequence[Curve]) -> tuple[Curve, float, float]:
    """The curve with the most photocurrent, that current, and its open-circuit voltage."""
    lit = [prepare(curve, illuminated=True) for curve in curves if is_lit(curve)]
    figures = [metrics(c.voltage[c.used], c.current[c.used], None) for c in lit]
    deepest = [-curve.current[curve.used].min(initial=0) for curve in lit]
    jsc = np.array([figure.jsc for figure in figures])
    sizes = np.where(np.isnan(jsc), deepest, jsc)
    unstated = sizes[[curve.intensity is None for curve in lit]]
    if unstated.size and unstated.max() > _ALIKE * unstated.min():
        raise FitError(
            f"{unstated.size} curves state no intensity, and their photocurrents range from "
            f"{unstated.min():.3g} to {unstated.max():.3g} A/m^2. Put each one's in its file's "
            "name, as in cell_0.5sun.txt."
        )
    best = int(sizes.argmax())
    curve = lit[best]
    if not sizes[best] > 0:
        raise FitError(f"{curve.name} is said to be lit, but has no photocurrent. Check the file.")
    voc = np.nan_to_num(figures[best].voc, nan=curve.voltage[curve.used].max())
    return curve, float(sizes[best]), float(voc)


def _shunt(curves: Sequence[Curve]) -> float:
    """From the slope around 0 V, in the curve where it is least."""
    slopes = []
    for curve in curves:
        near = curve.used & (np.abs(curve.voltage) <= 0.3)
        if np.unique(curve.voltage[near]).size > 2:
            slopes.append(abs(np.polyfit(curve.voltage[near], curve.current[near], 1)[0]))
    return float(np.clip(1 / max(min(slopes, default=1.0), 1e-5), 1e-3, 1e5))
