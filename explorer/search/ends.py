"""Offspring that sharpen the ends of the front: the best design by each objective, its rivals, and the best without a
battery. This chooses the ends and shares a generation out among them."""

import math
from collections.abc import Iterator

import numpy as np

from explorer.arrays import Array, Ints
from explorer.search.breeding import Random, complete, kinds_of, openness, part_of, ranking, studied
from explorer.search.descent import Descent, End
from explorer.search.history import History, View

MOST_SHARE, LEAST_SHARE, SHARE_ALONE = 0.65, 0.08, 0.6  # Of a generation.
_SHARE = 0.055  # Of a generation, for each unit of an end's weight.
_LEADER, _RIVAL, _ELSEWHERE = (4, 2.5), (2.5, 0.8), (5, 1.5)  # Weights, for the first objective and for any other.
_SETTLED = 1e-4  # The best designs of an end agree this closely once there is little left to gain.
_UNBEATEN_FOR = 4  # Generations.
_DOUBT = 0.3  # What is left of the weight of rivals and other valleys once the leader has settled.
_CORNER_DECAY, _LEAST_ZEAL = 0.3, 0.05  # Of a leader's weight, for each generation that it holds a corner, and in all.
_VALLEYS_APART = (0.1, 0.3)  # In one variable of the unit cube.
_CLOSE = 0.01  # Valleys within this share of the leader's value are about equally promising.
_LOT, _MOST_AT_ONCE = 5, 32  # Offspring of one interpolation.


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


def _settled(history: History, view: View, end: End) -> bool:
    if history.space.grain.all():  # Whole steps never come close together, so there the leader's age tells.
        return bool(history.generations - history.generation[end.ranked[0]] >= _UNBEATEN_FOR)
    best = end.ranked[: len(history.space) + 2]
    values = history.objectives[best, end.goal]
    return bool(len(best) > 2 and not view.violation[best].any() and np.ptp(values) <= _SETTLED * abs(values[0]))


def _ends(history: History, view: View, pool: Ints, random: Random) -> Iterator[End]:
    kind = np.zeros(len(history), dtype=np.int64)
    kind[pool] = kinds_of(history, pool)
    for goal in range(len(history.problem.objectives)):
        ranked = ranking(history, view, pool, goal)
        kinds = kind[ranked]
        weight, own = _LEADER[goal > 0], ranked[kinds == kinds[0]]
        settled = _settled(history, view, End(goal, own, weight))
        zeal = openness(history, view) if settled else 1
        if _cornered(history, view, own[0]):
            zeal *= max(_LEAST_ZEAL, _CORNER_DECAY ** (1 + history.generations - history.generation[own[0]]))
        yield End(goal, own, zeal * weight)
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
            yield End(goal, ranked[other & (kinds == rival)], doubt * _RIVAL[goal > 0], floor)
        yield from _elsewhere(history, view, goal, own, zeal * doubt * _ELSEWHERE[goal > 0], random)
        bare = kinds[~history.has_battery[ranked]]
        if goal == 0 and len(bare) and bare[0] != kinds[0]:
            yield End(goal, ranked[kinds == bare[0]], 0.5)


def _cornered(history: History, view: View, row: int) -> bool:
    """Whether a design is feasible with every range at a bound, as "build nothing" is. No small step refines that."""
    unit = history.unit[row, ~history.space.is_choice]
    return bool(len(unit) and view.violation[row] == 0 and not ((unit > 0) & (unit < 1)).any())


def _elsewhere(history: History, view: View, goal: int, ranked: Ints, weight: float, random: Random) -> Iterator[End]:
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
        yield End(
            goal, ranked[beyond[:, side]], weight / 2, limits[: len(space)], ceiling=limits[len(space) :], kin=ranked
        )


def _around(history: History, view: View, end: End, count: int, random: Random) -> Array:
    space, best = history.space, history.unit[end.ranked[0]]
    free = space.free(best)
    children = complete(np.tile(best, (count, 1)), random)
    if not free.any():
        return np.where(random.random(children.shape) < 1.5 / len(best), random.random(children.shape), children)
    children[:, free] = Descent(history, view, end, free, random).offspring(
        count, refined=not _settled(history, view, end)
    )
    # Optima often lie on a bound, at times in a notch too narrow for the interpolation to know of.
    bounded = free & (random.random(children.shape) < 0.5 / np.sqrt(history.generations) / free.sum())
    children = np.where(bounded, random.integers(2, size=children.shape), children)
    # Now and then the same sizes with another choice.
    switched = space.is_choice & (random.random(children.shape) < 0.08)
    return np.where(switched, random.random(children.shape), children)
