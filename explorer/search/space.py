"""The decision variables as numbers.

A design is a row of `values`: a range's own value, a choice's position in its list, or NaN for a variable without
effect. Offspring are bred in the unit cube, where every range runs from 0 to 1 and every choice has an equal share.
"""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from explorer.arrays import Array, Mask
from explorer.problem import designs
from explorer.problem.problem import Problem
from explorer.problem.schema import PARTS, STORES
from explorer.problem.settings import Columns, Settings, column
from explorer.problem.variables import Variable

_DIGITS = 5  # Designs that agree in so many significant digits are one design.
_TOKEN = 0.02  # Of the cube's edge, which is 0.04 % of a size's range. Anything smaller is left out.
_SIZES = frozenset(f"{part}.{name}" for part in PARTS for name in ("kw", "kwh")) | {"dispatch.shave_kw"}


def levels(variable: Variable) -> float:
    """How many values a variable can take."""
    if variable.choices:
        return len(variable.choices)
    return round((variable.high - variable.low) / variable.step) + 1 if variable.step else math.inf


def _stretched(variable: Variable) -> bool:
    """Small sizes get more of the cube: ranges are set generously, and it is small stores that tend to pay."""
    return variable.key in _SIZES and variable.low == 0 and not variable.step


def _from_unit(variable: Variable, unit: Array) -> Array:
    low, high, count = variable.low, variable.high, levels(variable)
    if variable.log:
        return _rounded(variable, low * (high / low) ** unit)
    if math.isinf(count):
        share = np.where(unit < _TOKEN, 0, unit**2) if _stretched(variable) else unit
        return _rounded(variable, low + (high - low) * share)
    level = np.minimum(np.floor(unit * count), count - 1)
    return level if variable.choices else _rounded(variable, low + level * (variable.step or 0))


def _rounded(variable: Variable, values: Array) -> Array:
    low, high = variable.low, variable.high
    if variable.step:
        return np.clip(np.round(low + np.round((values - low) / variable.step) * variable.step, 12), low, high)
    smallest = low if variable.log else (high - low) / 100
    digits = _DIGITS - 1 - np.floor(np.log10(np.clip(np.abs(values), min(smallest, high - low), high - low)))
    # Only whole powers of ten are exact, so that 0.3 comes out as 0.3.
    up, down = 10.0 ** np.maximum(digits, 0), 10.0 ** np.maximum(-digits, 0)
    inner = np.clip(np.round(values * up / down) * down / up, low, high) + 0.0
    return np.where(values <= low, low, np.where(values >= high - 1e-12 * (high - low), high, inner))


def _to_unit(variable: Variable, values: Array) -> Array:
    low, high, count = variable.low, variable.high, levels(variable)
    if variable.choices:
        return (values + 0.5) / count
    if variable.log:
        return np.log(values / low) / math.log(high / low)
    if variable.step:
        return ((values - low) / variable.step + 0.5) / count
    share = (values - low) / (high - low)
    return np.sqrt(share) if _stretched(variable) else share


class Space:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.variables = problem, tuple(problem.variables.values())
        self.is_choice = np.array([bool(variable.choices) for variable in self.variables], dtype=bool)
        self.is_size = np.array([_stretched(variable) for variable in self.variables], dtype=bool)
        self.is_store_size = self.is_size & [variable.key.endswith(".kwh") for variable in self.variables]
        # A whole step in the unit cube; 0 where there are none, or they are uneven.
        self.grain = np.array([0 if variable.log else 1 / levels(variable) for variable in self.variables], dtype=float)

    @cached_property
    def listed(self) -> Array:
        """Every design of a space that has only choices and whole steps."""
        return self.grid(math.inf)

    def __len__(self) -> int:
        return len(self.variables)

    def from_unit(self, unit: Array) -> Array:
        """The canonical designs at these points, which are first clipped to the cube."""
        unit = np.clip(unit, 0, 1)
        return self.canonical(np.column_stack([_from_unit(v, unit[:, n]) for n, v in enumerate(self.variables)]))

    def to_unit(self, values: Array) -> Array:
        return np.column_stack([_to_unit(variable, values[:, n]) for n, variable in enumerate(self.variables)])

    def left_out(self, unit: Array) -> Mask:
        """The sizes of the stores that a point does not build."""
        return self.is_size & (unit == 0) & [variable.key.startswith(STORES) for variable in self.variables]

    def free(self, unit: Array) -> Mask:
        """The variables in which a small step from a point leads to a design of the same kind."""
        return ~np.isnan(unit) & ~self.is_choice & ~self.left_out(unit)

    def canonical(self, values: Array) -> Array:
        return self.values(designs.canonical(self.problem, self.columns(values)))

    def columns(self, values: Array) -> dict[str, NDArray[Any]]:
        """By dotted key, as a study takes them."""
        found = {}
        for variable, numbers in zip(self.variables, values.T, strict=True):
            options = column(variable.key, [*variable.choices, None])
            found[variable.key] = options[np.nan_to_num(numbers, nan=-1).astype(int)] if variable.choices else numbers
        return found

    def values(self, columns: Columns) -> Array:
        found = []
        for variable in self.variables:
            position = {choice: number for number, choice in enumerate(variable.choices)}
            given = columns[variable.key]
            found.append([position.get(value, np.nan) for value in given.tolist()] if position else given)
        return np.array(found, dtype=float).T.copy()

    def settings(self, values: Array) -> Settings:
        return Settings(self.problem, designs.filled(self.problem, self.columns(values)), len(values))

    def of_designs(self, given: Sequence[Mapping[str, Any]]) -> Array:
        keys = self.problem.variables
        return self.canonical(self.values({key: column(key, [design[key] for design in given]) for key in keys}))

    def covering(self, count: int, random: np.random.Generator) -> Array:
        """A Latin hypercube of `count` points, as the unit cube's coordinates."""
        strata = random.permuted(np.tile(np.arange(count), (len(self), 1)), axis=1).T
        return (strata + random.random(strata.shape)) / count

    def grid_size(self, points: float) -> float:
        return math.prod(levels(v) if v.choices else min(levels(v), points) for v in self.variables)

    def grid(self, points: float) -> Array:
        """Every distinct design from all choices and up to `points` evenly spaced values of each range."""
        axes = []
        for variable in self.variables:
            count = int(levels(variable) if variable.choices else min(levels(variable), points))
            if variable.choices:
                axes.append(np.arange(count, dtype=float))
            else:
                spaced = np.geomspace if variable.log and count < levels(variable) else np.linspace
                axes.append(np.unique(_rounded(variable, spaced(variable.low, variable.high, count))))
        full = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(self))
        values = self.canonical(full)
        return values[list({name: row for row, name in enumerate(names(values))}.values())]


def names(values: Array) -> list[bytes]:
    """Equal exactly for equal canonical designs."""
    return [row.tobytes() for row in np.where(np.isnan(values), np.inf, values + 0.0)]
