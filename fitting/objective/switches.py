"""One compiled program for the diodes that differ only in their hopping model and their lowering.

Those are choices of structure, and each would compile a program of its own. Here they become
numbers at the end of the device's vector.
"""

# The parts of a device are annotated as the arrays that they hold, but take plain numbers.
# pyright: reportArgumentType=false

import dataclasses
import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import jaxdd
from fitting.keys import Key
from fitting.problem.layout import Layout
from fitting.result.records import Floats

_NAMES = tuple(map(Key, ("is_correlated", "left.is_lowered", "right.is_lowered")))
_SCREENED = 1e40  # a permittivity that leaves nothing of the image force


class _Hopping(jaxdd.AbstractMobility):
    """The ECDM if `is_correlated` is 1, and the EGDM if it is 0. Both have the same values."""

    egdm: jaxdd.EGDM
    is_correlated: Any = jaxdd.quantity("")

    @property
    def min_disorder(self) -> Any:
        return jnp.where(self.is_correlated > 0, jaxdd.ECDM.min_disorder, jaxdd.EGDM.min_disorder)

    def __call__(self, conditions: jaxdd.Conditions) -> Any:
        ecdm = jaxdd.ECDM(**_fields(self.egdm))
        return jax.lax.cond(
            self.is_correlated > 0, lambda: ecdm(conditions), lambda: self.egdm(conditions)
        )


class _Contact(jaxdd.Contact):
    """With the image force if `is_lowered` is 1, and thermionic if it is 0."""

    is_lowered: Any = jaxdd.quantity("", kw_only=True)

    def image_permittivity(self, film: Any) -> Any:
        return jnp.where(self.is_lowered > 0, film, _SCREENED)


def _fields(part: Any) -> dict[str, Any]:
    return {field.name: getattr(part, field.name) for field in dataclasses.fields(part)}


def with_switches(layout: Layout) -> tuple[Layout, Floats]:
    """The layout that a diode shares with its relatives, and the numbers to add to its vector.

    Any other device keeps its layout, and gets no numbers.
    """
    return _with_switches(layout, layout.names)


@functools.cache
def _with_switches(layout: Layout, names: tuple[Key, ...]) -> tuple[Layout, Floats]:
    # Each value of this device is the number of its slot, and stays so as the parts are exchanged.
    device = layout.device(np.arange(len(names), dtype=float))
    contacts = device.left, device.right
    is_diode = len(device.layers) == len(device.carriers) == 1
    if not is_diode or any(contact.injection == "scott-malliaras" for contact in contacts):
        return layout, np.zeros(0)
    (film,), first = device.layers, len(names)
    ((carrier, band),) = film.bands.items()
    is_correlated = type(band.mobility) is jaxdd.ECDM
    if is_correlated or type(band.mobility) is jaxdd.EGDM:
        mobility = _Hopping(jaxdd.EGDM(**_fields(band.mobility)), first)
        film = dataclasses.replace(film, **{carrier: dataclasses.replace(band, mobility=mobility)})
    left, right = (
        _Contact(**_fields(contact) | {"injection": "image-force"}, is_lowered=slot)
        for slot, contact in enumerate(contacts, first + 1)
    )
    shared = dataclasses.replace(device, layers=[film], left=left, right=right)
    switches = is_correlated, *(contact.injection == "image-force" for contact in contacts)
    specs = layout.specs + (jaxdd.Spec(""),) * len(_NAMES)
    return layout.of_numbered(shared, names + _NAMES, specs), np.array(switches, float)
