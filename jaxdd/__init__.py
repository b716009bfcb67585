"""Differentiable 1D drift-diffusion for disordered organic semiconductors.

Importing this package turns on float64 in JAX, for the whole process.
"""

import jax

from jaxdd import files
from jaxdd.batch import sweep_batch
from jaxdd.cell import CellMetrics, cell_metrics
from jaxdd.dynamics import Admittance, Transient, admittance, transient
from jaxdd.emission import Emission
from jaxdd.errors import DeviceError
from jaxdd.files import load_device, save_device
from jaxdd.led import Dipole, dipole, led_metrics
from jaxdd.numerics.hybrid import Hybrid
from jaxdd.numerics.mesh import default_nodes
from jaxdd.numerics.plain import Gummel
from jaxdd.numerics.solver import AbstractSolver
from jaxdd.numerics.system import Scheme
from jaxdd.physics.constants import BOLTZMANN, VACUUM_PERMITTIVITY
from jaxdd.physics.contacts import Contact
from jaxdd.physics.device import Band, Device, Layer
from jaxdd.physics.emitter import Emitter
from jaxdd.physics.flaws import Leak, ThinSpots
from jaxdd.physics.mobility import (
    ECDM,
    EGDM,
    ETGDM,
    AbstractMobility,
    Conditions,
    ConstantMobility,
    Gill,
    PooleFrenkel,
)
from jaxdd.physics.optics import MAX_WAVELENGTHS, Coating, Optics
from jaxdd.physics.profile import Profile
from jaxdd.physics.quantity import Named, Spec, quantity
from jaxdd.physics.recombination import SRH, Interface
from jaxdd.physics.registry import load_plugin, models
from jaxdd.physics.spectra import Index, IndexTable, SpectralTable, Spectrum
from jaxdd.physics.statistics import AbstractDOS
from jaxdd.physics.traps import AbstractTrap, ExponentialTrap, GaussianTrap, SingleLevelTrap
from jaxdd.physics.validity import check, named_values, range_warnings
from jaxdd.quantum_efficiency import QuantumEfficiency, eqe
from jaxdd.simulate import (
    MAX_NODES,
    MAX_VOLTAGES,
    gummel_history,
    mesh_error,
    node_count,
    solve,
    sweep,
)
from jaxdd.solution import CarrierProfile, PairBalance, PairRates, Solution, Status, Sweep

jax.config.update("jax_enable_x64", True)

__all__ = [
    "BOLTZMANN",
    "ECDM",
    "EGDM",
    "ETGDM",
    "MAX_NODES",
    "MAX_VOLTAGES",
    "MAX_WAVELENGTHS",
    "SRH",
    "VACUUM_PERMITTIVITY",
    "AbstractDOS",
    "AbstractMobility",
    "AbstractSolver",
    "AbstractTrap",
    "Admittance",
    "Band",
    "CarrierProfile",
    "CellMetrics",
    "Coating",
    "Conditions",
    "ConstantMobility",
    "Contact",
    "Device",
    "DeviceError",
    "Dipole",
    "Emission",
    "Emitter",
    "ExponentialTrap",
    "GaussianTrap",
    "Gill",
    "Gummel",
    "Hybrid",
    "Index",
    "IndexTable",
    "Interface",
    "Layer",
    "Leak",
    "Named",
    "Optics",
    "PairBalance",
    "PairRates",
    "PooleFrenkel",
    "Profile",
    "QuantumEfficiency",
    "Scheme",
    "SingleLevelTrap",
    "Solution",
    "Spec",
    "SpectralTable",
    "Spectrum",
    "Status",
    "Sweep",
    "ThinSpots",
    "Transient",
    "admittance",
    "cell_metrics",
    "check",
    "default_nodes",
    "dipole",
    "eqe",
    "files",
    "gummel_history",
    "led_metrics",
    "load_device",
    "load_plugin",
    "mesh_error",
    "models",
    "named_values",
    "node_count",
    "quantity",
    "range_warnings",
    "save_device",
    "solve",
    "sweep",
    "sweep_batch",
    "transient",
]
