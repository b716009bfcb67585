"""Traps, densities of states and packages of the user's own."""

import os
import subprocess
import sys

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import fitting
import jaxdd
from fitting.models.variants import Choice, variant
from fitting.problem.resolved import resolve
from tests.close import assert_allclose
from tests.jaxdd.devices import KT, disordered


class BoxTrap(jaxdd.AbstractTrap):
    model_name = "box"
    reach: jax.Array = jaxdd.quantity("eV", "positive")

    def shape(self, depth):
        return jnp.ones_like(depth)

    def span(self):
        return 0.1, 0.1 + self.reach


class BoxDOS(jaxdd.AbstractDOS):
    model_name = "box"
    width: jax.Array = jaxdd.quantity("eV", "positive")
    centred: bool = eqx.field(static=True, default=True)

    def __call__(self, energy):
        return jnp.ones_like(energy)

    def span(self):
        return (-self.width / 2, self.width / 2) if self.centred else (0.0, self.width)


def test_a_trap_is_filled_by_its_shape():
    eta = np.linspace(-30, 5, 12)
    expected = KT / 0.3 * (np.logaddexp(0, eta + 0.4 / KT) - np.logaddexp(0, eta + 0.1 / KT))
    assert_allclose(BoxTrap(2.0, 0.3).filling(jnp.array(KT))(eta), 2 * expected, rtol=1e-5)


def test_names_and_units_are_enough_to_compare_save_and_load(tmp_path):
    curve = fitting.Curve.from_arrays(np.arange(1, 20), np.arange(1, 20))
    problem = variant(
        fitting.Problem(disordered(), curve, {}), Choice.named("egdm+box-trap+box-dos", ()), False
    )
    free = {p.name.removeprefix("layer1.holes."): p.spec.unit for p in resolve(problem).free}
    assert free.items() >= {"trap1.density": "m^-3", "trap1.reach": "eV", "dos.width": "eV"}.items()
    where = lambda d: d.layers[0].holes.dos  # noqa: E731
    device = eqx.tree_at(where, problem.device, BoxDOS(0.25, centred=False))
    jaxdd.save_device(device, tmp_path / "own.toml")
    assert eqx.tree_equal(jaxdd.load_device(tmp_path / "own.toml"), device)


def test_a_field_without_a_unit_is_named():
    class Bare(jaxdd.AbstractMobility):
        model_name = "bare"
        x: float

        def __call__(self, conditions):
            return self.x

    device = eqx.tree_at(lambda d: d.layers[0].holes.mobility, disordered(), Bare(1.0))
    with pytest.raises(jaxdd.DeviceError, match=r"Bare.x. Declare each field with its unit"):
        jaxdd.files.device_to_toml(device)


def test_a_package_adds_models_by_entry_point_and_a_broken_one_spoils_nothing(tmp_path, request):
    example = request.config.rootpath / "examples/plugin"
    (info := tmp_path / "laws-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Name: laws\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[jaxdd.models]\na = absent\nb = baessler\n")
    code = "import jaxdd; print(jaxdd.load_device('diode.toml').layers[0].holes.mobility)"
    paths = {"PYTHONPATH": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1"}
    finished = subprocess.run(
        [sys.executable, "-c", code],
        cwd=example,
        env=os.environ | paths,
        capture_output=True,
        text=True,
    )
    assert finished.stdout.startswith("Baessler(")
    assert "The models of absent are not available" in finished.stderr
