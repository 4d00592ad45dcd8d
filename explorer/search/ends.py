"""Offspring that sharpen the ends of the front: the best design by each objective, and the best without a battery.

Around such a design, many trial steps are ranked by an interpolation of the nearby designs already evaluated, and
only the most promising are simulated (after Regis and Shoemaker 2007).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from explorer.arrays import Array, Ints, Mask
from explorer.search.breeding import Random, complete, kinds_of, openness, part_of, ranking, sloped, studied
from explorer.search.history import History, View
from explorer.search.interpolation import Interpolation
from explorer.search.scoring import WORST

MOST_SHARE, LEAST_SHARE, SHARE_ALONE = 0.65, 0.08, 0.6  # Of a generation.
_SHARE = 0.055  # Of a generation, for each unit of an end's weight.
_SETTLED = 1e-4  # The best designs of an end agree this closely once there is little left to gain.
_CELL = 0.25  # Over the spread of the elite.
_UNBEATEN_FOR = 4  # Generations.
_FITTED = 56  # Designs that one interpolation passes through.
_TRIALS = 32  # For each offspring, in each round.
_REFINEMENTS = (0.4, 0.2, 0.07)  # Steps of the later rounds, over that of the first.
_SURPLUS = 2  # Offspring made, for each that is kept.
_ELITE_OCTAVES = (0, 3)  # The elite is the fewest designs that show a valley's shape, doubled so many times.
_STEP_OCTAVES = (-3, 1.5)  # A step is the elite's spread, doubled so many times.
_THINNEST = 0.02
_CAUTION_OCTAVES = (0, 3)
_SMOOTHING = 1e-3
_LEADER, _RIVAL, _ELSEWHERE = (4, 2.5), (2.5, 0.8), (5, 1.5)  # Weights, for the first objective and for any other.
_DOUBT = 0.3  # What is left of the weight of rivals and other valleys once the leader has settled.
_CORNER_DECAY, _LEAST_ZEAL = 0.3, 0.05  # Of a leader's weight, for each generation that it holds a corner, and in all.
_VALLEYS_APART = (0.1, 0.3)  # In one variable of the unit cube.
_CLOSE = 0.01  # Valleys within this share of the leader's value are about equally promising.
_LOT, _MOST_AT_ONCE = 5, 32  # Offspring of one interpolation.


@dataclass(frozen=True)
class _End:
    goal: int
    ranked: Ints  # Designs of one kind, best first.
    weight: float
    floor: Array | float = 0.0  # With `ceiling`, the part of the unit cube that offspring keep to.
    ceiling: Array | float = 1.0
    kin: Ints | None = None  # The designs that the interpolation may use, where they are more than `ranked`.


def sharpened(history: History, view: View, size: int, random: Random, *, alone: bool) -> Array:
    """The ends' part of a generation of `size`. It shrinks as they settle, unless nothing else aims at the front."""
    pool = studied(history, view)
    if not len(pool):
        return random.random((size, len(history.space)))
    ends = list(_ends(history, view, pool, random))
    weights = np.cumsum([end.weight * (0.25 if _settled(history, view, end) else 1) for end in ends])
    least = LEAST_SHARE * openness(history, view)
    share = SHARE_ALONE if alone else np.clip(_SHARE * weights[-1], least, MOST_SHARE)
    if not (count := part_of(size, share, random)):
        return history.unit[:0]
    lots = math.ceil(count / _LOT)
    drawn = np.searchsorted(weights / weights[-1], (np.arange(lots) + random.random()) / lots)[np.arange(count) % lots]
    children = [
        _around(history, view, end, min(_MOST_AT_ONCE, wanted - done), random)
        for end, wanted in zip(ends, np.bincount(drawn, minlength=len(ends)), strict=True)
        for done in range(0, wanted, _MOST_AT_ONCE)
    ]
    return np.concatenate(children)


def _settled(history: History, view: View, end: _End) -> bool:
    if history.space.grain.all():  # Whole steps never come close together, so there the leader's age tells.
        return bool(history.generations - history.generation[end.ranked[0]] >= _UNBEATEN_FOR)
    best = end.ranked[: len(history.space) + 2]
    values = history.objectives[best, end.goal]
    return bool(len(best) > 2 and not view.violation[best].any() and np.ptp(values) <= _SETTLED * abs(values[0]))


def _ends(history: History, view: View, pool: Ints, random: Random) -> Iterator[_End]:
    kind = np.zeros(len(history), dtype=np.int64)
    kind[pool] = kinds_of(history, pool)
    for goal in range(len(history.problem.objectives)):
        ranked = ranking(history, view, pool, goal)
        kinds = kind[ranked]
        weight, own = _LEADER[goal > 0], ranked[kinds == kinds[0]]
        settled = _settled(history, view, _End(goal, own, weight))
        zeal = openness(history, view) if settled else 1
        if _cornered(history, view, own[0]):
            zeal *= max(_LEAST_ZEAL, _CORNER_DECAY ** (1 + history.generations - history.generation[own[0]]))
        yield _End(goal, own, zeal * weight)
        # Once the leader has settled, results are smooth there, and a surprise elsewhere is less likely.
        doubt = _DOUBT if settled else 1
        # The best kind so far may only have been lucky first. A rival's store must keep some size: a badly tuned one
        # gets better by shrinking to nothing, and would never find the settings at which it pays.
        floor = history.space.is_store_size * random.uniform(0.08, 0.35)
        unit = history.unit[ranked]
        other = (kinds != kinds[0]) & ~((unit < floor) & (unit > 0)).any(axis=1)
        rivals = kinds[other][np.sort(np.unique(kinds[other], return_index=True)[1])]
        if len(rivals):
            rival = rivals[min(random.geometric(0.5), len(rivals)) - 1]
            yield _End(goal, ranked[other & (kinds == rival)], doubt * _RIVAL[goal > 0], floor)
        yield from _elsewhere(history, view, goal, own, zeal * doubt * _ELSEWHERE[goal > 0], random)
        bare = kinds[~history.has_battery[ranked]]
        if goal == 0 and len(bare) and bare[0] != kinds[0]:
            yield _End(goal, ranked[kinds == bare[0]], 0.5)


def _cornered(history: History, view: View, row: int) -> bool:
    """Whether a design is feasible with every range at a bound, as "build nothing" is. No small step refines that."""
    unit = history.unit[row, ~history.space.is_choice]
    return bool(len(unit) and view.violation[row] == 0 and not ((unit > 0) & (unit < 1)).any())


def _elsewhere(history: History, view: View, goal: int, ranked: Ints, weight: float, random: Random) -> Iterator[_End]:
    """A second valley may be deeper. It is sought with one variable held well above, or below, the leader's value."""
    unit, space = history.unit[ranked], history.space
    reach = np.maximum(random.uniform(*_VALLEYS_APART, (2, len(space))), 0.99 * space.grain)
    cuts = np.concatenate([unit[0] + reach[0], unit[0] - reach[1]])
    beyond = np.hstack([unit >= cuts[: len(space)], unit <= cuts[len(space) :]]) & ~np.tile(space.is_choice, 2)
    sides = np.flatnonzero(beyond.any(axis=0))
    if not len(sides):
        return
    firsts, best = ranked[beyond.argmax(axis=0)[sides]], history.objectives[ranked[0], goal]
    behind = np.abs(history.objectives[firsts, goal] - best) / (abs(best) + 1e-9) + view.violation[firsts]
    odds = (np.minimum(behind, 1e3) + _CLOSE) ** -2.0
    for side in random.choice(sides, 2, p=odds / odds.sum()):
        limits = np.repeat([0.0, 1.0], len(space))
        limits[side] = cuts[side]
        yield _End(
            goal, ranked[beyond[:, side]], weight / 2, limits[: len(space)], ceiling=limits[len(space) :], kin=ranked
        )


def _around(history: History, view: View, end: _End, count: int, random: Random) -> Array:
    space, best = history.space, history.unit[end.ranked[0]]
    free = ~np.isnan(best) & ~space.is_choice & ~space.left_out(best)
    children = complete(np.tile(best, (count, 1)), random)
    if not free.any():
        return np.where(random.random(children.shape) < 1.5 / len(best), random.random(children.shape), children)
    children[:, free] = _improved(history, view, end, free, count, random)
    # Optima often lie on a bound, at times in a notch too narrow for the interpolation to know of.
    bounded = free & (random.random(children.shape) < 0.5 / np.sqrt(history.generations) / free.sum())
    children = np.where(bounded, random.integers(2, size=children.shape), children)
    # Now and then the same sizes with another choice.
    switched = space.is_choice & (random.random(children.shape) < 0.08)
    return np.where(switched, random.random(children.shape), children)


def _improved(history: History, view: View, end: _End, free: Mask, count: int, random: Random) -> Array:
    """(offspring, free variable). The more of the best designs are taken for the elite, the wider the steps."""
    known, grain = history.unit[end.ranked][:, free], history.space.grain[free]
    elite = known[: int((2 * known.shape[1] + 3) * 2 ** random.uniform(*_ELITE_OCTAVES))]
    scale = np.sqrt(((elite - known[0]) ** 2).mean(axis=0)) if len(elite) > 2 else np.full(len(grain), 0.1)
    scale = np.maximum(scale, np.maximum(grain, _THINNEST * scale.max() + 1e-4))
    rows = np.concatenate([end.ranked[:1], end.kin]) if end.kin is not None else end.ranked
    offsets = (history.unit[rows][:, free] - known[0]) / scale
    near = _spread_around(offsets, random)
    excess = sloped(view.excess[rows[near]], 2 ** random.uniform(*_CAUTION_OCTAVES))
    results = np.column_stack([history.objectives[rows[near], end.goal], excess])
    told = len(near) > len(scale) + 1 and (np.abs(results) < WORST).all()
    estimate = Interpolation(offsets[near], results, _SMOOTHING) if told else None
    wanted, count = count, math.ceil(count * _SURPLUS) if told else count
    floor, each = (end.floor * np.ones(len(free)))[free], np.arange(count)
    ceiling = (end.ceiling * np.ones(len(free)))[free]
    mark = 1 + random.random(len(grain))  # Projected on this, different designs differ.

    def chosen(trials: Array) -> Array:
        trials = np.clip(trials, floor, ceiling)
        if estimate is None:
            return trials[:, 0]
        barred = np.zeros(trials.shape[:2], dtype=bool)
        if grain.any():
            stepped = np.minimum(np.floor(trials / np.maximum(grain, 1e-9)) * grain, 1 - grain) + grain / 2
            trials = np.where(grain > 0, stepped, trials)
        if grain.all():
            barred |= np.isin(np.round(trials @ mark, 9), np.round(known @ mark, 9))
        expected = estimate((trials.reshape(-1, len(grain)) - known[0]) / scale).reshape(*barred.shape, -1)
        violation = np.maximum(expected[..., 1:], 0).sum(axis=-1)
        return trials[each, np.lexsort((expected[..., 0], violation, barred))[:, 0]]

    steps = _steps(elite, scale, history.space.is_size[free], count, random)
    points = chosen(known[0] + steps)
    for share in _REFINEMENTS if estimate and not _settled(history, view, end) else ():
        moved = (points - known[0]) / scale
        length = np.sqrt((moved**2).sum(axis=1))[:, None, None]
        nudges = random.standard_normal(steps.shape) * share * np.minimum(length, 3) / np.sqrt(len(scale))
        # Across the step only, or every offspring would end at the same point.
        ahead = moved[:, None] / (length + 1e-12)
        nudges -= ahead * (nudges * ahead).sum(axis=-1, keepdims=True)
        nudges[:, 0] = 0
        points = chosen(points[:, None] + nudges * scale)
    if estimate and count > wanted:
        expected = estimate((points - known[0]) / scale)
        return points[np.lexsort((expected[:, 0], np.maximum(expected[:, 1:], 0).sum(axis=1)))[:wanted]]
    return points


def _spread_around(offsets: Array, random: Random) -> Ints:
    """The rows nearest to the first, but one from each small cell: a crowd would tell of nothing but noise."""
    near = np.argsort((offsets**2).sum(axis=1), kind="stable")[: 6 * _FITTED]
    cells = np.round(offsets[near] / _CELL) @ (1 + random.random(offsets.shape[1]))
    return near[np.sort(np.unique(cells.round(9), return_index=True)[1])][:_FITTED]


def _steps(elite: Array, scale: Array, is_size: Mask, count: int, random: Random) -> Array:
    """(offspring, trial, variable). The trials for one offspring are steps of one sort and one length.

    Were they not, the interpolation would choose the short ones, of which it is surest.
    """
    best, shape, each = elite[0], (count, _TRIALS, len(scale)), (count, 1, 1)
    pairs = elite[random.integers(len(elite), size=(3, count, _TRIALS))]
    noise = random.standard_normal(shape)
    # Differences between the best designs follow their valley.
    along = (best - pairs[0]) * random.random((count, _TRIALS, 1)) + (pairs[1] - pairs[2]) + noise * scale / 4
    some = along * (random.random(shape) < 0.5)
    single = noise * (np.arange(shape[2]) == random.integers(shape[2], size=each))
    scaled = best * (is_size & (best < 1)) * (random.random(shape) < 0.9) * noise[..., :1] + along / 4
    sort = np.searchsorted([0.4, 0.65, 0.9], (random.permutation(count) + random.random())[:, None, None] / count)
    steps = np.choose(sort, [along, some, single, scaled])
    steps[((best <= 0) & (steps < 0)) | ((best >= 1) & (steps > 0))] = 0
    far = (sort >= 2) & (random.random(each) < 0.6)
    length = np.where(far, 10 ** random.uniform(-1.8, 0, each), 2 ** random.uniform(*_STEP_OCTAVES, each))
    measured = np.where(far, steps, steps / scale)
    return np.asarray(steps * length / (np.sqrt((measured**2).sum(axis=-1, keepdims=True)) + 1e-12))
