"""2×2 and 3×3 algebra on lists of arrays, where None is an entry that is always zero.

Spelling the entries out lets XLA keep them in registers, and skip the zeros.
"""

import functools
import operator
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import jax.numpy as jnp

Entry: TypeAlias = Any  # an array, a number or None
Vector: TypeAlias = Sequence[Entry]
Matrix: TypeAlias = Sequence[Vector]


def total(terms: Iterable[Entry]) -> Entry:
    present = [term for term in terms if term is not None]
    return functools.reduce(operator.add, present) if present else None


def times(a: Entry, b: Entry) -> Entry:
    return None if a is None or b is None else a * b


def _less(a: Entry, b: Entry) -> Entry:
    return a if b is None else (-b if a is None else a - b)


def add(*vectors: Vector) -> Vector:
    return [total(entries) for entries in zip(*vectors, strict=True)]


def subtract(a: Vector, b: Vector) -> Vector:
    return [_less(x, y) for x, y in zip(a, b, strict=True)]


def add_matrices(a: Matrix, b: Matrix) -> Matrix:
    return [add(x, y) for x, y in zip(a, b, strict=True)]


def subtract_matrices(a: Matrix, b: Matrix) -> Matrix:
    return [subtract(x, y) for x, y in zip(a, b, strict=True)]


def apply(matrix: Matrix, vector: Vector) -> Vector:
    return [total(times(x, y) for x, y in zip(row, vector, strict=True)) for row in matrix]


def product(a: Matrix, b: Matrix) -> Matrix:
    columns = list(zip(*b, strict=True))
    return [apply(columns, row) for row in a]


def identity(size: int) -> Matrix:
    return [[1.0 if i == j else None for j in range(size)] for i in range(size)]


def inverse(matrix: Matrix) -> Matrix:
    """By cofactors, which keeps each row's relative accuracy however small the row is."""
    if len(matrix) == 2:
        (a, b), (c, d) = matrix
        scale = 1 / _less(times(a, d), times(b, c))
        minus = -scale
        return [[times(d, scale), times(b, minus)], [times(c, minus), times(a, scale)]]
    # Two rows of currents can both be tiny: scale them, so that their product does not underflow.
    scales = [1 / total(jnp.abs(x) for x in row if x is not None) for row in matrix]
    m = [[times(x, scale) for x in row] for row, scale in zip(matrix, scales, strict=True)]
    cofactors = [
        [
            _less(times(m[i - 2][j - 2], m[i - 1][j - 1]), times(m[i - 2][j - 1], m[i - 1][j - 2]))
            for j in range(3)
        ]
        for i in range(3)
    ]
    scale = 1 / apply([m[0]], cofactors[0])[0]
    columns = [scale * row_scale for row_scale in scales]
    return [[times(cofactors[j][i], columns[j]) for j in range(3)] for i in range(3)]
