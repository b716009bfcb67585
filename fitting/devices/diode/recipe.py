"""A diode's problem, for data that comes without a fit file."""

# The parts of a device are annotated as the arrays that they hold, but take plain numbers.
# pyright: reportArgumentType=false

import math
from collections.abc import Sequence

import jaxdd
from fitting.data import Measured, short_circuit_current
from fitting.devices.options import Options
from fitting.devices.recipe import Film, FilmRecipe, Recipe, steady
from fitting.devices.screening import refuse_no_device
from fitting.errors import FitError, choices
from fitting.keys import CARRIERS, Key
from fitting.models.variants import ROOM_TEMPERATURE, is_one_temperature, nearest_room_temperature
from fitting.problem.definition import MAX_SMOOTH_CURVES, Free, Prior, Role, rounded

_SITES, _MU0, _SIGMA = 2e26, 1e-9, 0.1  # the start values, in SI units and eV
# Forward bias is the easier direction, so the contact that injects then is the better one.
_INJECTING = Free(0.2, max=1.0, prior=Prior(0.15, 0.2))
_COLLECTING = Free(0.4, max=3.6)
# The plain model has no priors, and is held in by its bounds alone.
_PLAIN_BARRIER = Free(0.1, min=0.0, max=0.8)
_PLAIN_SITES = Free(_SITES, min=1.5e25, max=8e27)
_PLAIN_WIDEST = 0.15  # eV


def _plain_sigma(hottest: float) -> Free:
    """Within the range in which the EGDM holds, also for the hottest curve."""
    least = math.ceil(1000 * jaxdd.EGDM.min_disorder * jaxdd.BOLTZMANN * hottest + 1e-6) / 1000
    most = max(_PLAIN_WIDEST, 2 * least)
    start = _SIGMA if least < 0.9 * _SIGMA else rounded((least + most) / 2, 6)
    return Free(start, min=least, max=most)


class DiodeRecipe(FilmRecipe):
    """One layer with the EGDM, between two contacts with free barriers."""

    needs = "temperature", "thickness"

    def __init__(self, options: Options) -> None:
        if options.intensity is not None:
            raise FitError("--intensity is for lit curves. Give --device solar-cell with it.")
        if options.carrier is None:
            raise FitError(
                "Say which carrier the diode conducts: --carrier holes, or electrons. For a solar "
                "cell, give --device solar-cell, and for an LED its stack as --template."
            )
        if options.carrier not in CARRIERS:
            remedy = choices(options.carrier, CARRIERS)
            raise FitError(f"--carrier cannot be {options.carrier!r}. {remedy}")
        super().__init__(options)
        self.carrier = options.carrier

    def suited(self, curves: Sequence[Measured]) -> Recipe:
        """Too many curves for a choice of models get the plain one."""
        is_too_many = len(curves) > MAX_SMOOTH_CURVES and self.options.model is None
        return self.with_options(model="plain") if is_too_many else self

    def check(self, curves: Sequence[Measured], source: object) -> None:
        for curve in steady(curves):
            if photocurrent := short_circuit_current(curve):
                raise FitError(
                    f"{curve.name} is a lit solar cell, with J(0 V) = {photocurrent / 10:.3g} "
                    "mA/cm^2, and --carrier is for dark diodes. Give --device solar-cell in its "
                    "place."
                )
        super().check(curves, source)

    def assumptions(self, curves: Sequence[Measured]) -> list[str]:
        film = f"layer that conducts {self.carrier} only"
        assumed = [
            f"Assumed: one undoped, trap-free {film}, with the EGDM, Gauss-Fermi statistics and "
            "thermionic contacts.",
            "Free, and shared by all curves: mu0, sigma, the site density and both barriers.",
        ]
        if self.options.chosen:
            assumed = [self.model_assumption(film)]
        return assumed + self.permittivity_assumptions(curves) + super().assumptions(curves)

    def device(
        self, film: Film, curves: Sequence[Measured]
    ) -> tuple[jaxdd.Device, dict[str, Role]]:
        refuse_no_device(curves)
        sigma, sites, at = _plain_sigma(max(film.temperatures)), _PLAIN_SITES, ROOM_TEMPERATURE
        left = right = _PLAIN_BARRIER
        if self.options.chosen:
            sigma, sites = Free(sigma.start), Free(_SITES)
            left, right = _INJECTING, _COLLECTING
            if self.carrier == "electrons":
                left, right = right, left
            # One temperature says nothing of the mobility at another.
            if is_one_temperature(film.temperatures):
                at = nearest_room_temperature(film.temperatures)
        band = jaxdd.Band(sites=_SITES, sigma=sigma.start, mobility=jaxdd.EGDM(mu0=_MU0, at=at))
        device = jaxdd.Device(
            layers=[film.layer(**{self.carrier: band})],
            left=jaxdd.Contact(barrier=left.start),
            right=jaxdd.Contact(barrier=right.start),
            temperature=film.temperature,
        )
        roles: dict[str, Role] = {
            Key.of(1, self.carrier, "sites"): sites,
            Key.of(1, self.carrier, "sigma"): sigma,
            Key.of(1, self.carrier, "mobility", "mu0"): Free(_MU0),
            "left.barrier": left,
            "right.barrier": right,
        }
        return device, roles
