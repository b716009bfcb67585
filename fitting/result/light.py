"""An LED's light against the voltage, and where its efficiency is lost."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from fitting.result.records import Floats

if TYPE_CHECKING:
    from jaxdd import Emission

USUAL_LUMINANCE = 1000.0  # cd/m², at which people quote an LED
EMITTED = "light"


@dataclass(frozen=True, eq=False, kw_only=True)
class LightBudget:
    """Each array has an entry for each voltage, but for the last two.

    Attributes:
        shares: What becomes of each electron that passes. They add up to 1, and "light" is the EQE.
        cie: The colour's x and y at the voltage `quoted`, like the `spectrum`.
        spectrum: The radiance along the normal at each `wavelength`, in W/(m² sr m).
    """

    voltage: Floats
    current: Floats
    luminance: Floats
    current_efficiency: Floats
    power_efficiency: Floats
    shares: dict[str, Floats]
    quoted: int
    cie: tuple[float, float]
    wavelength: Floats
    spectrum: Floats

    @classmethod
    def of(cls, light: "Emission") -> "LightBudget":
        """Of a sweep. It is quoted where it comes nearest to 1000 cd/m²."""
        pairs = np.minimum(light.charge_balance, 1.0)
        excitons = pairs * np.asarray(light.spin)
        photons = excitons * np.asarray(light.radiative_efficiency)
        leaving, trapped = (
            photons * np.asarray(x) for x in (light.outcoupling, light.in_substrate)
        )
        shares = {
            EMITTED: leaving,
            "stays in the substrate": trapped,
            "guided or absorbed": photons - leaving - trapped,
            "quenching": excitons - photons,
            "spin": pairs - excitons,
            "charge balance": 1 - pairs,
        }
        seen = np.asarray(light.luminance)
        quoted = int(np.abs(np.log(np.where(seen > 0, seen, 1e-300) / USUAL_LUMINANCE)).argmin())
        names = "voltage", "current", "luminance", "current_efficiency", "power_efficiency"
        return cls(
            **{name: np.asarray(getattr(light, name)) for name in names},
            shares=shares,
            quoted=quoted,
            cie=(float(light.cie[0][quoted]), float(light.cie[1][quoted])),
            wavelength=np.asarray(light.wavelength[quoted]),
            spectrum=np.asarray(light.spectrum[quoted]),
        )

    @property
    def sentences(self) -> list[str]:
        """The figures to quote, and the losses."""
        at = self.quoted
        lost = [
            f"{name} {x[at]:.1%}" for name, x in reversed(self.shares.items()) if name != EMITTED
        ]
        return [
            f"At {self.luminance[at]:.4g} cd/m^2: {self.voltage[at]:.3f} V, {self.current[at]:.4g} "
            f"A/m^2, EQE = {100 * self.shares[EMITTED][at]:.3g} %, "
            f"{self.current_efficiency[at]:.3g} cd/A, {self.power_efficiency[at]:.3g} lm/W, CIE "
            f"({self.cie[0]:.3f}, {self.cie[1]:.3f}).",
            f"Where the other electrons go: {', '.join(lost).replace('%', ' %')}.",
        ]
