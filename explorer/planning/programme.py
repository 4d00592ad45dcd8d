"""A linear programme, put together block by block and solved by HiGHS."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from explorer.arrays import Array, Ints

MOST_NODES = 500  # Not a time limit, so that a result does not depend on the machine's speed.


@dataclass(frozen=True)
class Sum:
    """A linear expression in a programme's variables."""

    variables: Ints = field(default_factory=lambda: np.arange(0))
    factors: Array = field(default_factory=lambda: np.zeros(0))
    constant: float = 0.0

    def __add__(self, other: "Sum") -> "Sum":
        variables, factors = np.append(self.variables, other.variables), np.append(self.factors, other.factors)
        return Sum(variables, factors, self.constant + other.constant)

    def __mul__(self, factor: float) -> "Sum":
        return Sum(self.variables, self.factors * factor, self.constant * factor)

    def __sub__(self, other: "Sum") -> "Sum":
        return self + other * -1


def weighted(variables: ArrayLike, factors: ArrayLike = 1.0, constant: float = 0.0) -> Sum:
    indices = np.atleast_1d(np.asarray(variables, np.int64))
    return Sum(indices, np.broadcast_to(np.asarray(factors, float), indices.shape), constant)


class Programme:
    def __init__(self) -> None:
        self._columns: list[Array] = []  # Lower bounds, upper bounds, and 1 for whole numbers.
        self._rows: list[Array] = []  # Lower and upper bounds.
        self._entries: list[tuple[Array, ...]] = []

    def variables(self, count: int, low: ArrayLike = 0.0, high: ArrayLike = np.inf, *, whole: bool = False) -> Ints:
        return _append(self._columns, count, low, high, whole)

    def rows(self, count: int, low: ArrayLike = -np.inf, high: ArrayLike = np.inf) -> Ints:
        return _append(self._rows, count, low, high)

    def put(self, rows: ArrayLike, variables: ArrayLike, factors: ArrayLike) -> None:
        """Add terms to rows. The three arguments are broadcast."""
        self._entries.append(tuple(part.ravel() for part in np.broadcast_arrays(rows, variables, factors)))

    def require(self, expression: Sum, low: float = 0.0, high: float = np.inf) -> None:
        row = self.rows(1, low - expression.constant, high - expression.constant)
        self.put(row, expression.variables, expression.factors)

    def at_least(self, *expressions: Sum) -> Sum:
        """A new variable that is no less than zero or any of the expressions."""
        highest = weighted(self.variables(1))
        for expression in expressions:
            self.require(highest - expression)
        return highest

    def minimise(self, cost: Sum) -> Array | None:
        """The best values found, or None if there are none."""
        from scipy import sparse  # scipy is slow to import.
        from scipy.optimize import Bounds, LinearConstraint, milp

        low, high, whole = np.hstack(self._columns)
        row_low, row_high = np.hstack(self._rows)
        rows, variables, factors = map(np.concatenate, zip(*self._entries, strict=True))
        matrix = sparse.csc_array((factors.astype(float), (rows, variables)), shape=(len(row_low), len(low)))
        return milp(
            np.bincount(cost.variables, cost.factors, len(low)),
            constraints=LinearConstraint(matrix, row_low, row_high),
            bounds=Bounds(low, high),
            integrality=whole,
            options={"mip_rel_gap": 1e-7, "node_limit": MOST_NODES},
        ).x


def _append(blocks: list[Array], count: int, *fields: ArrayLike) -> Ints:
    first = sum(block.shape[1] for block in blocks)
    blocks.append(np.array([np.broadcast_to(values, count) for values in fields], float))
    return np.arange(first, first + count)
