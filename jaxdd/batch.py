"""Sweep many devices: in chunks, on every core, JAX device and host there is."""

import functools
import math
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jax.experimental import multihost_utils
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxdd.dispatch import warn_of_light
from jaxdd.errors import DeviceError
from jaxdd.physics.device import Device
from jaxdd.physics.quantity import numbers
from jaxdd.simulate import as_voltages, node_count, sweep
from jaxdd.solution import Sweep

_AXIS = "devices"
_CPU_CHUNK = 64
_ACCELERATOR_NODES = 2**25  # nodes times voltages that a chunk may hold: about 2 GB


def _batched(devices: Device) -> tuple[Device, Device, int]:
    """The values that vary from device to device, the rest, and how many devices there are."""
    if not isinstance(devices, Device):
        raise DeviceError(
            "sweep_batch takes one Device whose values are arrays. Make it from a list with "
            "jax.tree.map(lambda *values: numpy.stack(values), *devices)."
        )

    def varies(path: tuple, leaf: Any) -> bool:
        in_profile = getattr(path[-1], "name", "") in ("positions", "values")
        return eqx.is_array(leaf) and leaf.ndim > in_profile

    varying, shared = eqx.partition(devices, jax.tree.map_with_path(varies, devices))
    sizes = {part.name: len(part.value) for part in numbers(varying)}
    if len(set(sizes.values())) != 1 or 0 in sizes.values():
        raise DeviceError(
            "sweep_batch needs at least one value with an entry for each device, and all such "
            f"values of one length. Found {sizes or 'none'}."
        )
    return jax.tree.map(np.asarray, varying), shared, next(iter(sizes.values()))


@eqx.filter_jit
def _chunk(varying: Device, shared: Device, voltages: Any, nodes: int, mesh: Mesh | None) -> Sweep:
    arrays, static = eqx.partition(shared, eqx.is_array)

    def local(varying: Device, arrays: Device, voltages: Any) -> Sweep:
        def one(values: Device) -> Sweep:
            return sweep(eqx.combine(values, arrays, static), voltages, nodes=nodes)

        # Under vmap every device waits for the slowest, which only an accelerator makes up for.
        if jax.default_backend() == "cpu":
            return jax.lax.map(one, varying)
        return jax.vmap(one)(varying)

    if mesh is None:
        return local(varying, arrays, voltages)
    split, whole = PartitionSpec(_AXIS), PartitionSpec()
    sharded = jax.shard_map(
        local, mesh=mesh, in_specs=(split, whole, whole), out_specs=split, check_vma=False
    )
    return sharded(varying, arrays, voltages)


def _spread(array: np.ndarray, mesh: Mesh, spec: PartitionSpec) -> jax.Array:
    return jax.make_array_from_callback(array.shape, NamedSharding(mesh, spec), array.__getitem__)


def _on_mesh(mesh: Mesh, varying: Device, shared: Device, voltages: Any, nodes: int) -> Sweep:
    varying = jax.tree.map(lambda x: _spread(x, mesh, PartitionSpec(_AXIS)), varying)
    shared, voltages = jax.tree.map(
        lambda x: _spread(np.asarray(x), mesh, PartitionSpec()) if eqx.is_array(x) else x,
        (shared, voltages),
    )
    return multihost_utils.process_allgather(_chunk(varying, shared, voltages, nodes, mesh), True)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _in_threads(run: Callable[[int], Sweep], starts: range, workers: int) -> Iterator[Sweep]:
    yield run(starts[0])  # alone, so that it compiles once
    pool = ThreadPoolExecutor(workers)
    try:
        yield from pool.map(run, starts[1:])
    finally:
        pool.shutdown(cancel_futures=True)


def sweep_batch(
    devices: Device,
    voltages: Any,
    *,
    nodes: int | None = None,
    chunk_size: int | None = None,
    workers: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Sweep:
    """`sweep` for many devices, in memory that does not grow with their number but for the result.

    The work is sharded over all of `jax.devices()`. After `jax.distributed.initialize`, call this
    in every process with the same arguments, and each gets the whole result. It is not
    differentiable; use `jax.vmap` for that. An unphysical device gets `Status.INVALID`.

    Args:
        devices: A `Device` in which the values that vary have a leading axis, one entry a device.
        voltages: The same for every device.
        nodes: As for `sweep`.
        chunk_size: Devices that each JAX device takes at a time.
        workers: Threads, when JAX has one CPU device; as many as there are cores if not given.
        progress: Called after each chunk with the number of devices done and their total.

    Returns:
        A `Sweep` of NumPy arrays, of shape (devices, voltages).
    """
    varying, shared, count = _batched(devices)
    warn_of_light(devices, stacklevel=2)
    voltages = as_voltages(voltages, 1)
    nodes = node_count(devices, nodes, voltages.size)
    for name, value in (("chunk_size", chunk_size), ("workers", workers)):
        if value is not None and value < 1:
            raise DeviceError(f"{name} must be at least 1, not {value}.")
    on_cpu, shards = jax.default_backend() == "cpu", jax.device_count()
    if chunk_size is None:
        fits = max(1, _ACCELERATOR_NODES // (nodes * voltages.size))
        chunk_size = _CPU_CHUNK if on_cpu else fits
    size = shards * min(chunk_size, math.ceil(count / shards))
    call = functools.partial(_chunk, mesh=None)
    if shards > 1:
        call = functools.partial(_on_mesh, Mesh(np.array(jax.devices()), (_AXIS,)))

    def run(start: int) -> Sweep:
        # The last chunk repeats its last device, so that every chunk has one shape.
        rows = np.minimum(np.arange(start, start + size), count - 1)
        result = call(jax.tree.map(lambda x: x[rows], varying), shared, voltages, nodes)
        return jax.tree.map(lambda x: np.asarray(x)[: count - start], result)

    threads = (workers or _cores()) if on_cpu and shards == 1 else 1
    pieces = []
    for piece in _in_threads(run, range(0, count, size), threads):
        pieces.append(piece)
        if progress is not None:
            progress(min(len(pieces) * size, count), count)
    return jax.tree.map(lambda *parts: np.concatenate(parts), *pieces)
