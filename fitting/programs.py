"""Compiled programs that are stored whole, so that a later process does not even trace them.

JAX's own cache finds a program by its lowered text, and tracing is most of the wait for that. Here
the key is all that decides the text: our source, the versions, the settings, the processor and the
arguments' structure. A user's model can depend on anything, so its programs are left to JAX's.
"""

import contextlib
import dataclasses
import functools
import hashlib
import importlib.util
import os
import pickle
import platform
import secrets
import sys
import threading
import zlib
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from importlib import metadata
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.experimental import serialize_executable

from fitting.compiler import EMITTERS, distrust, emitters_slow_it_down

FOLDER_VARIABLE = "JAXDD_PROGRAMS"
"""Names the folder. The command sets it; without it nothing is stored."""

_OURS = ("jaxdd", "fitting")
_LIBRARIES = ("jax", "jaxlib", "equinox", "lineax", "numpy")
_TRACING = threading.RLock()
_COMPILER = ThreadPoolExecutor()
_FETCHED: dict[Path, Future] = {}
_MOST_FETCHED = 8
_USED: dict[Path, list[str]] = {}  # the names of this process's programs, for each occasion's file
_UNSUPPORTED = (ImportError, AttributeError)  # by a version of jaxlib that is laid out otherwise


class _Foreign(Exception):
    """An argument holds something that its description would not pin down."""


def _described(part: Any) -> Any:
    """A static argument as plain values."""
    if part is None or isinstance(part, str | int | float):
        return part
    if isinstance(part, type):
        if part.__module__.partition(".")[0] not in (*_OURS, "builtins"):
            raise _Foreign
        return part.__module__, part.__qualname__
    if isinstance(part, jax.tree_util.PyTreeDef):
        kind, fixed = part.node_data() or (None, None)
        return _described(kind), repr(fixed), [_described(child) for child in part.children()]
    if dataclasses.is_dataclass(part):
        fields = [field for field in dataclasses.fields(part) if field.compare]
        return _described(type(part)), [_described(getattr(part, f.name)) for f in fields]
    if isinstance(part, tuple):
        return [_described(entry) for entry in part]
    raise _Foreign


def _processor() -> str:
    """What the machine code may use. The nodes of a cluster share a home folder, but not that."""
    with contextlib.suppress(OSError), open("/proc/cpuinfo", encoding="utf-8") as lines:
        for line in lines:
            if line.startswith(("flags", "Features")):
                return line
    return platform.node()


def _digest(description: Any) -> str:
    return hashlib.sha256(repr(description).encode()).hexdigest()[:32]


@functools.cache
def _environment() -> str:
    digest = hashlib.sha256()
    for package in _OURS:
        home = Path(str(getattr(importlib.util.find_spec(package), "origin", ""))).parent
        for path in sorted(home.rglob("*.py")):
            digest.update(path.read_bytes())
    device = jax.devices()[0]
    return _digest(
        [
            digest.hexdigest(),
            sys.version,
            [metadata.version(name) for name in _LIBRARIES],
            sorted(item for item in os.environ.items() if item[0].startswith(("JAX_", "XLA_"))),
            (device.client.platform_version, device.device_kind, platform.machine(), _processor()),
        ]
    )


@functools.cache
def _link_lapack() -> None:
    """Lowering a solve would link jaxlib to LAPACK, and a stored program needs that too."""
    from jaxlib import lapack

    lapack.prepare_lapack_call("gtsv_ffi", np.float64)


def _read_own(path: Path) -> bytes:
    """Unpickling runs code, so it has to be a file that no other user can have written."""
    with path.open("rb") as file:
        if reason := distrust(os.fstat(file.fileno())):
            raise PermissionError(reason)
        return file.read()


def _write_own(path: Path, content: bytes) -> None:
    """Whole or not at all, since other processes may read or write it at the same time."""
    draft = path.with_name(f"{secrets.token_hex(8)}.part")
    with open(draft, "xb", opener=functools.partial(os.open, mode=0o600)) as file:
        file.write(content)
    draft.replace(path)


def _folder() -> Path | None:
    """Where programs are stored, unless that is another user's to fill."""
    with contextlib.suppress(OSError):
        if (name := os.environ.get(FOLDER_VARIABLE)) and not distrust(os.stat(name)):
            return Path(name)
    return None


def _load(path: Path) -> Callable[..., Any] | None:
    """None if the file is missing or damaged. zlib's checksum sees to the latter."""
    try:
        program = serialize_executable.deserialize_and_load(
            *pickle.loads(zlib.decompress(_read_own(path))), execution_devices=jax.devices()[:1]
        )
    except Exception:  # Whatever is wrong with it, compiling again mends it.
        return None
    with contextlib.suppress(OSError):
        path.touch()  # The files that were used last are kept longest.
    return program


@functools.cache
def prefetch(*occasion: Any) -> None:
    """Start to load the programs that were used on the last such occasion, and note this one's.

    Loading takes up to a second on another core, which this one can spend on its imports.
    """
    if not (folder := _folder()):
        return
    with contextlib.suppress(OSError, ValueError, *_UNSUPPORTED):
        jax.config.update("jax_enable_x64", True)
        _USED[listing := folder / f"{_environment()}-{_digest(occasion)}.used"] = []
        pool = ThreadPoolExecutor(2)
        for name in _read_own(listing).decode().split()[:_MOST_FETCHED]:
            _FETCHED[folder / name] = pool.submit(_load, folder / name)
        pool.shutdown(wait=False)


def _note_use(path: Path) -> None:
    for listing, names in _USED.items():
        names.append(path.name)
        with contextlib.suppress(OSError):
            _write_own(listing, "\n".join(names).encode())


def _compile_and_store(lowered: jax.stages.Lowered, name: str, path: Path) -> jax.stages.Compiled:
    program = lowered.compile()
    with contextlib.suppress(OSError, ValueError, NotImplementedError):
        _write_own(path, zlib.compress(pickle.dumps(serialize_executable.serialize(program)), 0))
    # JAX has kept a copy too, under a name that will never be asked for.
    with contextlib.suppress(OSError):
        if cache := jax.config.jax_compilation_cache_dir:  # pyright: ignore[reportAttributeAccessIssue]
            for entry in Path(cache).glob(f"jit_{name}-*"):
                entry.unlink()
    return program


def _ready(program: Callable[..., Any]) -> Future:
    future = Future()
    future.set_result(program)
    return future


class Stored:
    """`jax.jit` of a function whose first `static` arguments are fixed, and stored if asked.

    The function returns arrays in plain containers. With `brief`, it is compiled in half the time
    and runs several times as long.
    """

    def __init__(
        self, name: str, function: Callable[..., Any], static: int, *, brief: bool = False
    ) -> None:
        self.name, self.function, self.static, self.brief = name, function, static, brief
        self.jitted = self._jit(function)
        self._programs: dict[Any, Future] = {}
        self._locks: dict[Any, threading.Lock] = {}

    def _jit(self, function: Callable[..., Any]) -> Any:
        options: dict[str, Any] = {"xla_backend_optimization_level": 0} if self.brief else {}
        # The command sets this flag for its whole process. A notebook's is not ours to change.
        if emitters_slow_it_down():
            options[EMITTERS] = False
        return jax.jit(function, static_argnums=range(self.static), compiler_options=options)

    def __call__(self, *arguments: Any) -> Any:
        if not os.environ.get(FOLDER_VARIABLE):
            return self.jitted(*arguments)
        return self._program(arguments).result()(*arguments[self.static :])

    def prepare(self, *arguments: Any) -> None:
        """Have the program for such arguments compiled, in the background if it is to be stored.

        Tracing holds the GIL and compiling does not, so the caller can trace another meanwhile.
        """
        if os.environ.get(FOLDER_VARIABLE):
            self._program(arguments)
        else:
            self.jitted(*arguments)

    def _program(self, arguments: tuple) -> Future:
        fixed, given = arguments[: self.static], arguments[self.static :]
        leaves, tree = jax.tree.flatten(given)
        key = fixed, tree, tuple((x.shape, x.dtype.char) for x in map(np.asarray, leaves))
        if (program := self._programs.get(key)) is None:
            with self._locks.setdefault(key, threading.Lock()):
                program = self._programs.get(key) or self._find(key, given)
                self._programs[key] = program
        return program

    def _find(self, key: tuple, given: tuple) -> Future:
        unstored = _ready(functools.partial(self.jitted, *key[0]))
        if not (folder := _folder()):
            return unstored
        try:
            path = folder / f"{self.name}-{_environment()}-{_digest(_described(key))}.program"
            _link_lapack()
        except (_Foreign, *_UNSUPPORTED):
            return unstored
        _note_use(path)
        if program := _FETCHED.pop(path).result() if path in _FETCHED else _load(path):
            return _ready(program)
        if not os.access(folder, os.W_OK):  # JAX's cache may yet serve, by the program's own name.
            return unstored
        # Under a new name, since what comes from JAX's cache has lost its code when stored.
        name = f"{self.name}_{secrets.token_hex(8)}"
        return _COMPILER.submit(_compile_and_store, self._lower(name, *key[0], *given), name, path)

    def _lower(self, name: str, *arguments: Any) -> jax.stages.Lowered:
        def renamed(*arguments: Any) -> Any:
            return self.function(*arguments)

        renamed.__name__ = name
        with _TRACING:  # Two at once would both be late for the compiler.
            return self._jit(renamed).lower(*arguments)
