"""Offspring that fill in the front and push it forward.

Several trial steps are made for each. A regression on the designs around a trial estimates its results, and the trials
that should add most hypervolume are simulated.
"""

from functools import reduce

import moocore
import numpy as np
from scipy.spatial import KDTree

from explorer.arrays import Array, Ints
from explorer.search.breeding import Random, complete, kinds_of, placed, results_of, stretch, studied
from explorer.search.history import History, View
from explorer.search.interpolation import regression
from explorer.search.pareto import REFERENCE, Box
from explorer.search.space import names

_NEIGHBOURS = 8
_LARGEST_POOL = 1024
_FARTHEST = REFERENCE - 0.02  # A design beyond the front's box still counts, as a sliver.
_TRIALS = 16  # For each offspring.
_MOST_TRIALS = 4096
_BLIND_SHARE = 0.12  # Taken whatever their estimate, which knows nothing of regions not yet visited.


def along_front(history: History, view: View, count: int, spare: int, random: Random) -> Array:
    """Up to `count` new designs, and then up to `spare` that promise less."""
    space, rows, box = history.space, studied(history, view), Box.around(history.objectives[view.front])
    # Among whole steps, most trials are designs that are known already.
    size = max(count + spare, min(_TRIALS * count * (2 if space.grain.all() else 1), _MOST_TRIALS))
    rivals = _front_of_one_kind(history, rows[view.violation[rows] == 0], view.front, random)
    steps = _steps(history, view.front, box, size, random)
    if len(rivals) > 2:
        steps[2::4] = _steps(history, rivals, box, len(steps[2::4]), random)
    if space.grain.all():
        steps[1::2] = _next_door(history, view.front, size // 2, random)
    values = space.from_unit(steps)
    unseen = {name: row for row, name in enumerate(names(values)) if name not in history.seen}
    trials = space.to_unit(values[list(unseen.values())])
    if len(trials) > count + spare:
        blind = int(_BLIND_SHARE * count)
        expected, excess = _estimated(history, view, rows, box, trials[blind:])
        order = _by_gain(box.scaled(history.objectives[view.front]), expected, excess, count - blind)
        trials = np.concatenate([trials[:blind], trials[blind:][order]])
    return complete(trials[: count + spare], random)


def _front_of_one_kind(history: History, feasible: Ints, front: Ints, random: Random) -> Ints:
    """Where kinds of design share the front, one of them may be behind in places only for want of attention."""
    kinds = kinds_of(history, feasible)
    leading = np.unique(kinds[np.isin(feasible, front)])
    return history.best_of(feasible[kinds == random.choice(leading)]) if len(leading) > 1 else front[:0]


def _steps(history: History, front: Ints, box: Box, count: int, random: Random) -> Array:
    """From designs that add much to the front, steps along the difference of two of their neighbours on it."""
    points = np.minimum(box.scaled(history.objectives[front]), _FARTHEST)
    worth = _worth(points)
    if len(front) > _LARGEST_POOL:
        pool = random.choice(len(front), _LARGEST_POOL, replace=False)
        front, points, worth = front[pool], points[pool], worth[pool]
    rivals = random.integers(len(front), size=(count, 3))
    parents = rivals[np.arange(count), worth[rivals].argmax(axis=1)]
    unit, space = history.unit[front], history.space
    places = np.column_stack([points, kinds_of(history, front)])
    near = KDTree(places).query(places[parents], min(_NEIGHBOURS, len(front)))[1]
    first, second = (unit[near[np.arange(count), random.integers(near.shape[1], size=count)]] for _ in range(2))
    step = np.nan_to_num(first - second) * random.uniform(0.3, 1.2, (count, 1))
    shaken = random.random(step.shape) < 1.5 / len(space)
    length = np.maximum(10 ** random.uniform(-2.3, -0.6, (count, 1)), space.grain)
    step += shaken * random.standard_normal(step.shape) * length
    start = complete(unit[parents], random)
    # Much of a front tends to lie along a bound, so a variable that has reached one mostly stays, and others try one.
    stays = space.is_choice | (((start <= 0) | (start >= 1)) & (random.random(step.shape) < 0.5))
    children = start + np.where(stays, 0, step)
    # A value that serves well elsewhere on the front may lie beyond a plateau that small steps would never cross.
    borrowed = ~space.is_choice & (random.random(step.shape) < 0.4 / len(space))
    children = np.where(borrowed, np.roll(start, 1, axis=0), children)
    bounded = ~space.is_choice & (random.random(step.shape) < 0.2 / len(space))
    children = np.where(bounded, random.random(step.shape) < start, children)
    return np.where(space.is_choice & (random.random(step.shape) < 0.08), random.random(step.shape), children)


def _next_door(history: History, front: Ints, count: int, random: Random) -> Array:
    """Designs one whole step from the front's, in one variable or several."""
    start = complete(history.unit[random.choice(front, count)], random)
    moved = random.random(start.shape).argsort(axis=1) < random.geometric(0.6, (count, 1))
    return start + moved * random.choice([-1, 1], start.shape) * history.space.grain


def _estimated(history: History, view: View, rows: Ints, box: Box, trials: Array) -> tuple[Array, Array]:
    """Each trial's scaled objectives and its violation, by locally weighted linear regression (Cleveland 1979)."""
    space, goals = history.space, len(box.best)
    weights, results = stretch(history, view), results_of(history, view, rows, box)
    known, trials = placed(history.unit[rows], weights), placed(trials, weights)
    tree = KDTree(known, balanced_tree=False, compact_nodes=False)
    apart, near = tree.query(trials, min(2 * len(space) + 4, len(rows)))
    apart = apart + 1e-9
    terms = np.concatenate([np.ones((*near.shape, 1)), (known[near] - trials[:, None]) / apart[:, -1:, None]], axis=2)
    nearness, nearby = (apart[:, -1:] / (apart + 0.1 * apart[:, -1:])) ** 3, results[near]
    expected = regression(terms, nearness, nearby, ridge=0.01)[:, 0]
    low, high = nearby.min(axis=1), nearby.max(axis=1)
    expected = np.maximum(expected, low - 0.1 * (high - low))  # A fit is least sure where it promises most.
    return expected[:, :goals], np.maximum(expected[:, goals:], 0).sum(axis=1)


def _by_gain(front: Array, expected: Array, violation: Array, count: int) -> Ints:
    """The trials, best first. The weakest drop out in rounds, so that of two which fill one gap, one stays."""
    alive, dropped = np.flatnonzero(violation == 0), list[Ints]()
    expected = np.minimum(expected, _FARTHEST)
    while len(alive):
        gain = _worth(np.concatenate([front, expected[alive]]))[len(front) :]
        alive = alive[np.argsort(-gain, kind="stable")][: (gain > 0).sum()]
        if len(alive) <= count:
            break
        kept = max(count, len(alive) * 3 // 5)
        alive, dropped = alive[:kept], [alive[kept:], *dropped]
    gaining = np.concatenate([alive, *dropped])
    if len(gaining) >= 2 * count + 8:
        return gaining
    # The rest follow by how narrowly they miss, since the estimate may be wrong by as much.
    rest = np.setdiff1d(np.arange(len(expected)), gaining)
    sample = front[:: 1 + len(front) // _LARGEST_POOL]
    behind = reduce(
        np.minimum, (ours[:, None] - theirs for ours, theirs in zip(expected[rest].T, sample.T, strict=True))
    )
    miss = np.maximum(behind.max(axis=1), 0) + violation[rest]
    return np.concatenate([gaining, rest[np.argsort(miss, kind="stable")]])


def _worth(points: Array) -> Array:
    """Each point's own part of the hypervolume; with over three objectives, the distance to its nearest neighbour.

    A point that another beats is worth nothing.
    """
    if 2 <= points.shape[1] <= 3:
        return np.asarray(moocore.hv_contributions(points, ref=np.full(points.shape[1], REFERENCE)))
    return np.asarray(KDTree(points).query(points, 2)[0][:, 1] * moocore.is_nondominated(points))
