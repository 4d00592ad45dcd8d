"""A convex, piecewise linear function of a stretch's readings, built from sums and from "the highest of"."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from explorer.arrays import Array, Ints
from explorer.compiled.jit import kernel


@dataclass(slots=True)
class Amount:
    """A constant, plus variables times their factors. The readings are the first variables, and hinges follow.

    None is ever changed.
    """

    constant: float = 0.0
    factors: dict[int, float] = field(default_factory=dict)

    def __add__(self, other: "Amount | float") -> "Amount":
        if isinstance(other, Amount):
            return total((self, other))
        return Amount(self.constant + other, self.factors)

    def __mul__(self, factor: float) -> "Amount":
        factor = float(factor)
        return Amount(self.constant * factor, {i: own * factor for i, own in self.factors.items()} if factor else {})

    def __sub__(self, other: "Amount | float") -> "Amount":
        return self + other * -1

    def at(self, values: list[float]) -> float:
        value = self.constant
        for i, factor in self.factors.items():
            value += values[i] * factor
        return value


def total(amounts: Iterable[Amount]) -> Amount:
    constant, factors = 0.0, dict[int, float]()
    for amount in amounts:
        constant += amount.constant
        for i, factor in amount.factors.items():
            factors[i] = factors.get(i, 0.0) + factor
    return Amount(constant, factors)


class Table(NamedTuple):
    """The amounts under all hinges, in their order."""

    hinge_edges: Ints  # The first amount of each hinge, and last their number.
    constants: Array
    amount_edges: Ints  # The first factor of each amount, and last their number.
    variables: Ints
    factors: Array


class Hinges:
    """The cost must never fall when a hinge alone rises. It must be complete before any figure is asked for."""

    def __init__(self, assumed: Array) -> None:
        self.readings = assumed.size
        self.assumed: list[float] = assumed.ravel().tolist()  # The value of each variable.
        self.hinges: list[tuple[Amount, ...]] = []
        self.cost = Amount()

    def highest(self, *amounts: Amount) -> Amount:
        """Of these and zero."""
        if not (amounts[0].factors or any(amount.factors for amount in amounts)):
            return Amount(max(0.0, *(amount.constant for amount in amounts)))
        return Amount(0.0, {self.add_hinge(amounts): 1.0})

    def add_hinge(self, amounts: tuple[Amount, ...]) -> int:
        """Returns its variable."""
        self.hinges.append(amounts)
        self.assumed.append(max(0.0, highest_at(amounts, self.assumed)))
        return len(self.assumed) - 1

    @cached_property
    def table(self) -> Table:
        amounts = [amount for some in self.hinges for amount in some]
        return Table(
            np.array([0, *accumulate(map(len, self.hinges))], np.int64),
            np.array([amount.constant for amount in amounts], float),
            np.array([0, *accumulate([len(amount.factors) for amount in amounts])], np.int64),
            np.array([i for amount in amounts for i in amount.factors], np.int64),
            np.array([factor for amount in amounts for factor in amount.factors.values()], float),
        )

    @cached_property
    def direct(self) -> Array:
        """Each variable's factor in the cost."""
        factors = np.zeros(len(self.assumed))
        factors[list(self.cost.factors)] = list(self.cost.factors.values())
        return factors

    def at(self, readings: Array) -> tuple[Array, Array]:
        """Each variable's value; and what the cost gains with it, through all hinges that follow from it."""
        values, slopes = np.empty(len(self.direct)), self.direct.copy()
        values[: self.readings] = readings.ravel()
        _evaluate(self.table, values, slopes, np.empty(len(self.hinges), np.int64))
        return values, slopes


def highest_at(amounts: Iterable[Amount], values: list[float]) -> float:
    highest = -np.inf
    for amount in amounts:
        if (value := amount.at(values)) > highest:
            highest = value
    return highest


@kernel
def _evaluate(table: Table, values: Array, slopes: Array, highest: Ints) -> None:
    first = len(values) - len(highest)
    for hinge in range(len(highest)):
        values[first + hinge], highest[hinge] = 0.0, -1
        for amount in range(table.hinge_edges[hinge], table.hinge_edges[hinge + 1]):
            value = table.constants[amount]
            for k in range(table.amount_edges[amount], table.amount_edges[amount + 1]):
                value += values[table.variables[k]] * table.factors[k]
            if value > values[first + hinge]:
                values[first + hinge], highest[hinge] = value, amount
    for hinge in range(len(highest) - 1, -1, -1):
        if highest[hinge] >= 0:
            for k in range(table.amount_edges[highest[hinge]], table.amount_edges[highest[hinge] + 1]):
                slopes[table.variables[k]] += slopes[first + hinge] * table.factors[k]
