"""The device: a pytree of layers between two contacts, in SI units with energies in eV."""

import math
from collections.abc import Iterable
from dataclasses import KW_ONLY
from typing import Any, Literal, TypeAlias

import equinox as eqx
import numpy as np

from jaxdd.errors import DeviceError
from jaxdd.physics.constants import BOLTZMANN, ONE_SUN
from jaxdd.physics.contacts import LEVEL, Contact
from jaxdd.physics.emitter import Emitter
from jaxdd.physics.flaws import Leak, ThinSpots
from jaxdd.physics.mobility import AbstractDisorderModel, AbstractMobility
from jaxdd.physics.optics import Coating, Optics, check_nk
from jaxdd.physics.profile import Profile
from jaxdd.physics.quantity import Scalar, quantity
from jaxdd.physics.recombination import SRH, Interface
from jaxdd.physics.spectra import NANOMETRE, Index, IndexTable, SpectralTable, Spectrum
from jaxdd.physics.statistics import (
    MAX_DISORDER,
    AbstractDOS,
    AbstractStatistics,
    States,
)
from jaxdd.physics.traps import AbstractTrap

Carrier: TypeAlias = Literal["holes", "electrons"]
CHARGE: dict[Carrier, int] = {"holes": 1, "electrons": -1}
MAX_LAYERS = 50
_DOPING = {"bounds": (1e19, 1e26), "fades": True, "prior": (1e22, 10.0)}
_OF_PAIRS = ("generation", "pair_yield", "langevin_prefactor", "bimolecular_coefficient", "srh")
_OF_PAIRS += ("interface", "emitter")
_MOST_ROWS = 50_000  # in all the tables of a device, so that its file stays readable


def _as_tuple(items: Iterable) -> tuple:
    return (items,) if isinstance(items, eqx.Module) else tuple(items)


class Band(eqx.Module):
    """The states that carry one kind of carrier in one layer.

    Attributes:
        sites: The site density N in m^-3.
        mobility: A mobility model.
        sigma: The width σ of the Gaussian DOS in eV.
        level: The centre of the DOS in eV below vacuum.
        statistics: "gauss-fermi" or "boltzmann". With "boltzmann", σ feeds the mobility alone.
        dos: Your own density of states, which then takes the place of `statistics`.
        traps: Any number of traps.
    """

    _: KW_ONLY
    sites: Scalar = quantity("m^-3", "positive", bounds=(1e25, 1e28), prior=(4e26, 4.0))
    mobility: AbstractMobility
    sigma: Scalar | None = quantity(
        "eV",
        "non-negative",
        None,
        bounds=(0.02, 0.2),
        step=0.015,
        prior=(0.085, 0.03),
        role="dos width",
    )
    level: Scalar | None = quantity("eV", "positive", None, **LEVEL)
    statistics: Literal["gauss-fermi", "boltzmann"] = eqx.field(static=True, default="gauss-fermi")
    dos: AbstractDOS | None = None
    traps: tuple[AbstractTrap, ...] = eqx.field(converter=_as_tuple, default=())

    def __check_init__(self) -> None:
        if not isinstance(self.mobility, AbstractMobility):
            raise DeviceError("mobility must be a model, such as ConstantMobility(mu0=1e-9).")
        if self.statistics not in ("gauss-fermi", "boltzmann"):
            raise DeviceError(
                f"Unknown statistics {self.statistics!r}. Choose gauss-fermi or boltzmann."
            )
        if self.dos is not None and self.statistics == "boltzmann":
            raise DeviceError('Give either dos or statistics = "boltzmann", not both.')
        if self.sigma is None and isinstance(self.mobility, AbstractDisorderModel):
            raise DeviceError(f"The {type(self.mobility).__name__} needs the band's sigma.")
        if self.sigma is None and self.is_gaussian:
            raise DeviceError(
                "Gauss-Fermi statistics need the DOS width: give sigma, or set "
                'statistics = "boltzmann".'
            )

    @property
    def is_gaussian(self) -> bool:
        """Whether the band is filled with Gauss–Fermi statistics."""
        return self.dos is None and self.statistics == "gauss-fermi"

    @property
    def disorder_range(self) -> tuple[float, float]:
        """The σ/kT for which its mobility and its statistics hold."""
        least = getattr(self.mobility, "min_disorder", 0.0)
        return least, MAX_DISORDER if self.is_gaussian else math.inf

    @property
    def states(self) -> States:
        """All that decides how the band fills."""
        return States(self.dos, self.sigma if self.is_gaussian else None)

    def statistics_at(self, thermal_voltage: Scalar) -> AbstractStatistics:
        """The band's occupancy as a function of η."""
        return self.states.statistics_at(thermal_voltage)


class Layer(eqx.Module):
    """A film of one material, with a band for holes, for electrons, or for both.

    Attributes:
        thickness: In m.
        permittivity: Relative to vacuum.
        holes: The band that carries holes.
        electrons: The band that carries electrons.
        donors: Fully ionised, in m^-3: a number or a `Profile`.
        acceptors: The same.
        generation: Electron–hole pairs in m^-3 s^-1 at intensity 1: a number or a `Profile`.
        langevin_prefactor: γ of Langevin recombination; 1 if not given.
        srh: Trap-assisted recombination.
        bimolecular_coefficient: k in m³/s, to take the place of Langevin's.
        interface: Recombination where the layer meets the next.
        nk: Its optical constants, for a device that has `optics`.
        pair_yield: Pairs for each photon that it absorbs, in place of `generation`.
        optical: False leaves it out of the optics, where a coating already stands for it.
        emitter: Makes light of the pairs that recombine in it.
    """

    _: KW_ONLY
    thickness: Scalar = quantity("m", "positive", bounds=(0.5, 2), relative=True, role="thickness")
    permittivity: Scalar = quantity("", "positive", bounds=(1.5, 12))
    holes: Band | None = None
    electrons: Band | None = None
    donors: Scalar | Profile | None = quantity("m^-3", "non-negative", None, **_DOPING)
    acceptors: Scalar | Profile | None = quantity("m^-3", "non-negative", None, **_DOPING)
    generation: Scalar | Profile | None = quantity(
        "m^-3 s^-1", "non-negative", None, bounds=(1e-2, 1e2), relative=True, role="generation"
    )
    langevin_prefactor: Scalar | None = quantity(
        "", "non-negative", None, bounds=(1e-5, 10), fades=True
    )
    srh: SRH | None = None
    bimolecular_coefficient: Scalar | None = quantity(
        "m^3/s", "non-negative", None, bounds=(1e-21, 1e-13), fades=True, prior=(1e-17, 8.0)
    )
    interface: Interface | None = None
    nk: Index | IndexTable | None = None
    pair_yield: Scalar | None = quantity(
        "", "non-negative", None, bounds=(0.01, 1.0), role="generation"
    )
    optical: bool = eqx.field(static=True, default=True)
    emitter: Emitter | None = None

    def __check_init__(self) -> None:
        if not self.bands:
            raise DeviceError("A layer needs a band: give holes, electrons or both.")
        for name in _OF_PAIRS:
            if len(self.bands) == 1 and getattr(self, name) is not None:
                raise DeviceError(f"{name} needs both carriers: give holes and electrons.")
        if self.langevin_prefactor is not None and self.bimolecular_coefficient is not None:
            raise DeviceError("Give langevin_prefactor or bimolecular_coefficient, not both.")
        if self.generation is not None and self.pair_yield is not None:
            raise DeviceError("Give generation or pair_yield, not both.")
        if self.nk is not None:
            check_nk(self.nk)
        if not isinstance(self.emitter, Emitter | None):
            raise DeviceError("emitter must be Emitter(spectrum=...).")
        if not self.optical and (self.pair_yield is not None or self.emitter is not None):
            raise DeviceError("A layer that absorbs or emits is optical. Drop optical = false.")

    @property
    def generates(self) -> bool:
        """Whether light makes pairs in it."""
        return self.generation is not None or self.pair_yield is not None

    @property
    def bands(self) -> dict[Carrier, Band]:
        """The bands that the layer has, holes first."""
        return {name: band for name in CHARGE if (band := getattr(self, name)) is not None}


class Device(eqx.Module):
    """Layers between two contacts. The left contact carries the voltage; the right is grounded.

    Attributes:
        layers: From left to right.
        left: The left contact.
        right: The right contact.
        temperature: In K.
        series_resistance: Resistance times area, in Ω m².
        shunt_resistance: The same, in parallel with the film.
        intensity: Multiplies the light, and so every layer's generation; 1 if not given.
        thermal_resistance: In K m²/W. The film is warmer than `temperature` by this times its J V.
        leak: What the shunt conducts beyond Ohm's law.
        thin_spots: A part of the area that is thinner than the rest.
        optics: The coatings and the light, from which the generation follows.
    """

    _: KW_ONLY
    layers: tuple[Layer, ...] = eqx.field(converter=_as_tuple)
    left: Contact
    right: Contact
    temperature: Scalar = quantity("K", "positive", bounds=(-30, 30), relative=True, step=10.0)
    series_resistance: Scalar | None = quantity(
        "ohm m^2", "non-negative", None, bounds=(1e-7, 0.1), fades=True, prior=(2e-4, 30.0)
    )
    shunt_resistance: Scalar | None = quantity(
        "ohm m^2", "positive", None, bounds=(1e-2, 1e8), fades=True, prior=(300.0, 100.0)
    )
    intensity: Scalar | None = quantity("", "non-negative", None, bounds=(0.1, 10), relative=True)
    thermal_resistance: Scalar | None = quantity(
        "K m^2/W", "non-negative", None, bounds=(1e-8, 1.0), fades=True, prior=(3e-4, 10.0)
    )
    leak: Leak | None = None
    thin_spots: ThinSpots | None = None
    optics: Optics | None = None

    def __check_init__(self) -> None:
        if self.leak is not None and self.shunt_resistance is None:
            raise DeviceError("leak says how the shunt grows with voltage. Give shunt_resistance.")
        if not 1 <= len(self.layers) <= MAX_LAYERS:
            raise DeviceError(f"A device has 1 to {MAX_LAYERS} layers, not {len(self.layers)}.")
        for number, layer in enumerate(self.layers, 1):
            if tuple(layer.bands) != self.carriers:
                raise DeviceError(
                    f"layer{number} has {' and '.join(layer.bands)} but layer1 has "
                    f"{' and '.join(self.carriers)}. Give every layer the same carriers."
                )
        if self.layers[-1].interface is not None:
            raise DeviceError(
                f"layer{len(self.layers)}.interface lies between that layer and the next, but it "
                "is the last. At a contact, give hole_velocity or electron_velocity."
            )
        for side, contact in (("left", self.left), ("right", self.right)):
            for carrier in CHARGE.keys() - self.carriers:
                if contact.velocity(carrier) is not None:
                    raise DeviceError(
                        f"{side}.{carrier[:-1]}_velocity is given, but the device has no "
                        f"{carrier}. Drop it, or give the layers a band for them."
                    )
        self._check_levels()
        self._check_optics()

    def _check_optics(self) -> None:
        if not isinstance(self.optics, Optics | None):
            raise DeviceError('optics must be Optics(window="left", ...).')
        if self.optics is not None and not self.media:
            raise DeviceError("[optics] needs a layer or a coating. Drop optical = false.")
        for number, layer in enumerate(self.layers, 1):
            if self.optics is None and layer.pair_yield is not None:
                raise DeviceError(
                    f"layer{number}.pair_yield needs the light. Add [optics], or give generation."
                )
            if layer.emitter and (self.optics is None) == (layer.emitter.outcoupling is None):
                raise DeviceError(
                    f"layer{number}.emitter needs exactly one way for its light to leave: the "
                    "device's [optics], or a share of its own, as in outcoupling = 0.2."
                )
            if self.optics is not None and layer.optical and layer.nk is None:
                raise DeviceError(
                    f"layer{number}.nk is missing. With [optics], every layer needs its optical "
                    'constants, as in nk = "blend.csv" or nk = { n = 1.8, k = 0 }.'
                )
        if (rows := sum(len(table.columns[0]) for table in set(self.index_tables))) > _MOST_ROWS:
            raise DeviceError(
                f"The tables of n and k have {rows:,} rows in all, and {_MOST_ROWS:,} are allowed. "
                "Save them in larger steps."
            )

    def _check_levels(self) -> None:
        contacts = {"left": self.left, "right": self.right}
        bipolar = len(self.carriers) == 2
        for side, contact in contacts.items():
            if bipolar and contact.barrier is not None:
                raise DeviceError(
                    f"{side}.barrier is ambiguous with two carriers. Give {side}.work_function, "
                    "and a level for every band."
                )
        levels = {
            f"layer{number}.{carrier}.level": band.level
            for number, layer in enumerate(self.layers, 1)
            for carrier, band in layer.bands.items()
        }
        missing = [name for name, level in levels.items() if level is None]
        if missing and any(contact.barrier is None for contact in contacts.values()):
            raise DeviceError(f"{missing[0]} is missing. A work_function needs the bands' levels.")
        if 0 < len(missing) < len(levels):
            raise DeviceError(f"{missing[0]} is missing. Give every band a level, or none.")

    @property
    def carriers(self) -> tuple[Carrier, ...]:
        """The carriers that the device conducts, holes first."""
        return tuple(self.layers[0].bands)

    @property
    def generates(self) -> bool:
        """Whether light makes pairs in any layer."""
        return any(layer.generates for layer in self.layers)

    @property
    def emits(self) -> bool:
        """Whether any layer has an emitter."""
        return any(layer.emitter is not None for layer in self.layers)

    @property
    def irradiance(self) -> float:
        """The power of the light at intensity 1, in W/m²: that of a lamp, or else one sun."""
        lamp = self.optics and self.optics.spectrum
        return lamp.power if isinstance(lamp, Spectrum) else ONE_SUN

    @property
    def media(self) -> dict[str, Coating | Layer]:
        """All that its light meets from left to right, by names such as "optics.left1"."""
        if self.optics is None:
            return {}
        left = {f"optics.left{n}": x for n, x in enumerate(self.optics.left, 1)}
        right = {f"optics.right{n}": x for n, x in enumerate(self.optics.right, 1)}
        return left | {f"layer{n}": x for n, x in enumerate(self.layers, 1) if x.optical} | right

    @property
    def index_tables(self) -> list[SpectralTable]:
        """The tables of n and k among its `media`, those of its layers first."""
        parts = sorted(self.media.values(), key=lambda part: isinstance(part, Coating))
        return [part.nk.rows for part in parts if isinstance(part.nk, IndexTable)]

    def check_wavelengths(self, wavelengths: Any) -> None:
        """Raise a `DeviceError` that names a table which lacks one of these wavelengths in m."""
        wavelengths = np.asarray(wavelengths)
        for table in self.index_tables:
            for beyond in np.extract(~table.covers(wavelengths), wavelengths)[:1]:
                first, last, beyond = np.divide([*table.span, beyond], NANOMETRE)
                raise DeviceError(
                    f"{table.name} covers {first:.6g} to {last:.6g} nm, and has no n and k at "
                    f"{beyond:.6g} nm. Keep within that range, or extend the table."
                )

    @property
    def thermal_voltage(self) -> Scalar:
        """kT/e in V."""
        return BOLTZMANN * self.temperature
