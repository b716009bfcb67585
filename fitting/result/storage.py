"""Dataclasses to strict JSON and back. NaN and infinity are stored as null."""

import dataclasses
import json
import math
import types
import typing
from typing import Any

import numpy as np

FORMAT = 1

UNREADABLE = ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RecursionError
"""What parsing and decoding a damaged file can raise."""


class Damaged(ValueError):
    """A stored file is not as it was written. The message says where."""


def dumps(record: Any) -> str:
    """The text of a stored file, with one line for each top-level key."""
    fields = {"format": FORMAT, **_encode(record)}
    lines = (f" {json.dumps(k)}: {json.dumps(v, allow_nan=False)}" for k, v in fields.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def _encode(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        return {f.name: _encode(getattr(value, f.name)) for f in dataclasses.fields(value)}
    if isinstance(value, dict):
        return {key: _encode(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return _encode(value.tolist())
    if isinstance(value, list | tuple):
        return [_encode(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def decode(kind: Any, value: Any, place: str = "") -> Any:
    """Rebuild a value of the annotated type `kind`. Keys that it does not know are passed over.

    Raises:
        Damaged: If the value is not of that type. `place` is its key, for the message.
    """
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin in (types.UnionType, typing.Union):
        return None if value is None else decode(arguments[0], value, place)
    if origin is typing.Annotated:
        return _array(_checked(value, list, place), arguments[1], place)
    if origin is dict:
        items = _checked(value, dict, place).items()
        return {key: decode(arguments[1], item, f"{place}.{key}") for key, item in items}
    if origin is tuple:
        if ... not in arguments and len(_checked(value, list, place)) != len(arguments):
            raise Damaged(f"{place} should have {len(arguments)} entries")
        return tuple(decode(arguments[0], item, place) for item in _checked(value, list, place))
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        return _record(kind, _checked(value, dict, place), place)
    if kind is float:
        return math.nan if value is None else float(_checked(value, int | float, place))
    if kind is str or origin is typing.Literal:
        return _checked(value, str, place)
    return _checked(value, int | float, place) if kind in (int, bool) else value


def _checked(value: Any, kind: Any, place: str) -> Any:
    if not isinstance(value, kind):
        raise Damaged(f"{place or 'it'} cannot be {json.dumps(value)[:40]}")
    return value


def _array(value: list[Any], dtype: Any, place: str) -> Any:
    try:
        return np.array(value, dtype=dtype)
    except (ValueError, TypeError):
        raise Damaged(f"{place} is no table of numbers") from None


def _record(kind: Any, stored: dict[str, Any], place: str) -> Any:
    hints = typing.get_type_hints(kind, include_extras=True)
    names = {key: f"{place}.{key}".lstrip(".") for key in hints}
    for field in dataclasses.fields(kind):
        is_needed = field.default is field.default_factory is dataclasses.MISSING
        if is_needed and field.name not in stored:
            raise Damaged(f"{names[field.name]} is missing")
    return kind(**{k: decode(hints[k], stored[k], names[k]) for k in hints if k in stored})
