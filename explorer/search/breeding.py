"""Ways to make offspring. Each returns points that `Space.from_unit` turns into designs."""

import numpy as np

from explorer.arrays import Array, Ints, Mask
from explorer.problem.problem import Problem
from explorer.search.history import History, View
from explorer.search.pareto import Box
from explorer.search.scoring import WORST, chance_constraints

Random = np.random.Generator

_CONSIDERATION_RATE, _PITCH_RATE = 0.85, 0.3
_OPEN_FROM, _LEAST_OPENNESS = 0.5, 0.1  # The first is the share of a generation that misses the front.
_RECENT = 4096  # Designs looked at beside the front, so that a generation's cost does not grow with the history.


def complete(unit: Array, random: Random) -> Array:
    """With a random value for each variable without effect, in case a change gives it one."""
    return np.where(np.isnan(unit), random.random(unit.shape), unit)


def kinds_of(history: History, rows: Ints) -> Ints:
    """A number that is equal for designs with the same choices, the same stores and the same idle variables."""
    unit, space, kinds = history.unit[rows], history.space, np.zeros(len(rows), dtype=np.int64)
    marks = np.where(space.is_choice, history.values[rows], space.is_store_size & (unit > 0))
    for mark in np.where(np.isnan(unit), -1, marks).astype(np.int64).T + 1:
        kinds = kinds * (mark.max() + 1) + mark
        if kinds.max() > 2**32:
            kinds = np.unique(kinds, return_inverse=True)[1]
    return kinds


def next_view(history: History) -> View:
    """Some generations are bred towards a safety margin: fewer where the front reaches for confidence anyway."""
    ranged = all(constraint.confidence_max for constraint in chance_constraints(history.problem))
    return history.view(cautious=history.generations % (4 if ranged else 2) == 0)


def studied(history: History, view: View) -> Ints:
    """The designs that estimates are fitted to: the recent ones, the front and the population, unless they failed."""
    taken = np.zeros(len(history), dtype=bool)
    taken[-_RECENT:] = taken[view.front] = taken[history.population] = True
    return np.flatnonzero(taken & (view.violation < WORST))


def ranking(history: History, view: View, rows: Ints, goal: int) -> Ints:
    """The rows by one objective, best first, and those that break a constraint last."""
    objectives = history.objectives[rows]
    return rows[np.lexsort((objectives[:, 0], objectives[:, goal], view.violation[rows]))]


def openness(history: History, view: View) -> float:
    """1 while the front is still being found. It falls once most of a generation lands on it, and only fills it in."""
    landed = np.count_nonzero(history.generation[view.front] == history.generations)
    missed = 1 - landed / np.count_nonzero(history.generation == history.generations)
    return float(np.clip(missed / _OPEN_FROM, _LEAST_OPENNESS, 1))


def pass_or_fail(excess: Array) -> Mask:
    """For each limit, whether it is met with nothing to spare, as `violations <= 0` is."""
    met = excess <= 0
    spare = np.ptp(np.where(met, excess, np.nan_to_num(excess.min(axis=0))), axis=0)
    return np.asarray(met.any(axis=0) & (spare < 1e-9))


def sloped(excess: Array, caution: float = 1) -> Array:
    """Of a pass-or-fail limit only the sign can be interpolated. More `caution` puts the limit nearer to the passes."""
    return np.where(pass_or_fail(excess), np.where(excess <= 0, -1, caution), excess)


def stretch(history: History, view: View) -> Array:
    """Weights for the variables, with which the front is about equally wide in each and other choices are far away."""
    spread = np.nan_to_num(history.unit[view.front], nan=0.5).std(axis=0) + 0.05
    return np.where(history.space.is_choice, 50, 1 / spread)


def placed(unit: Array, weights: Array) -> Array:
    """Coordinates in which near designs have like results. A variable without effect lies outside the cube."""
    return np.asarray(np.nan_to_num(unit, nan=-0.5) * weights)


def results_of(history: History, view: View, rows: Ints, box: Box) -> Array:
    """What an estimate along the front is fitted to: the scaled objectives without outliers, then the excesses."""
    return np.column_stack([np.clip(box.scaled(history.objectives[rows]), -1, 3), sloped(view.excess[rows])])


def harmony(history: History, count: int, random: Random) -> Array:
    """Each variable is drawn afresh, or recalled from a design in the memory and perhaps pitched up or down."""
    shape = (count, len(history.space))
    memory = history.population[random.integers(len(history.population), size=shape)]
    recalled = complete(history.unit[memory, np.arange(shape[1])], random)
    pitched = (random.random(shape) < _PITCH_RATE) & ~history.space.is_choice
    recalled += pitched * random.uniform(-1, 1, shape) * 10 ** random.uniform(-2.5, -0.5, (count, 1))
    return np.where(random.random(shape) < _CONSIDERATION_RATE, recalled, random.random(shape))


def can_match(problem: Problem) -> bool:
    return bool(problem.strategies) and problem.has("battery")


def matched(history: History, view: View, count: int, random: Random) -> Array:
    """The best design so far, with a battery of any size that is tuned by an engineer's rules of thumb.

    A battery pays in a narrow valley, where its power equals the peak that it is to shave and it waits fully charged.
    """
    space, keys = history.space, list(history.problem.variables)
    rows = view.front if len(view.front) else history.population
    children = complete(np.tile(history.unit[rows[0]], (count, 1)), random)
    of_battery = [key.startswith(("battery.", "dispatch.")) for key in keys]
    children = np.where(of_battery, random.random(children.shape) ** (1 + space.is_size / 2), children)
    values = space.from_unit(children)
    kw = space.settings(values)["battery.kw"]
    bare = np.flatnonzero(~history.has_battery[: history.problem["search.population"]])
    rules = {
        "battery.kwh": kw * 2 ** random.uniform(-1.5, 2, count),
        "dispatch.shave_kw": kw,
        "dispatch.threshold_kw": np.mean(history.figures["peak_import_kw"][bare[:1]].tolist() or np.nan) - kw,
        "dispatch.reserve_soc": np.where(random.random(count) < 0.7, 1, np.nan),
    }
    for number, variable in enumerate(space.variables):
        if variable.key in rules and not variable.choices:
            ruled = np.clip(rules[variable.key], variable.low, variable.high)
            values[:, number] = np.where(np.isnan(ruled), values[:, number], ruled)
    return complete(space.to_unit(values), random)


def part_of(size: int, share: float, random: Random) -> int:
    """Rounded up or down at random, so that a small share of a small generation is right on average."""
    return int(size * share + random.random())
