"""Offspring for the gaps in a front of two objectives.

A gap lies between two neighbours on the front. The designs on either side of it suggest a first guess, and an
interpolation of the designs around that guess steers it to where it would dominate most of the gap.
"""

import numpy as np
from scipy.spatial import KDTree

from explorer.arrays import Array, Ints
from explorer.search.breeding import Random, complete, kinds_of, placed, results_of, stretch, studied
from explorer.search.history import History, View
from explorer.search.interpolation import Interpolation, regression
from explorer.search.pareto import Box

_GAPS_TRIED = 3  # For each offspring.
_MOST_GAPS = 384
_WINDOW_SHARE, _LEAST_WINDOW, _MOST_WINDOW = 0.06, 3, 32  # The front's designs, on each side, that suggest a guess.
_FAVOUR = 3.0  # A design that is one standard deviation ahead of its neighbours counts e to this power times as much.
_FITTED, _FITTED_AMONG = 24, 100  # Designs that one interpolation passes through, and the nearest they are taken from.
_TRIALS = 24  # For each gap, in each round.
_STEPS = (0.2, 0.07, 0.02)  # Of the rounds, over the reach of the interpolation.
_RIDGE = 1e-3


def in_gaps(history: History, view: View, count: int, random: Random) -> Array:
    """Up to `count` designs, each for another gap. The most promising come first."""
    box = Box.around(history.objectives[view.front])
    points = box.scaled(history.objectives[view.front])
    areas = -np.diff(points, axis=0).prod(axis=1)
    gaps = np.argsort(-areas, kind="stable")[: min(int(_GAPS_TRIED * count), _MOST_GAPS)]
    guesses = _guessed(history, view.front, points, gaps, random)
    found, merit = _steered(history, view, box, guesses, np.maximum(points[gaps], points[gaps + 1]), random)
    return complete(found[np.argsort(-merit, kind="stable")[:count]], random)


def _guessed(history: History, front: Ints, points: Array, gaps: Ints, random: Random) -> Array:
    """For each gap, a design of the kind of one of its sides, on the line that such designs follow nearby."""
    unit, kinds, side = history.unit[front], kinds_of(history, front), gaps + random.integers(2, size=len(gaps))
    width = int(np.clip(_WINDOW_SHARE * len(front), _LEAST_WINDOW, _MOST_WINDOW))
    wanted = gaps[:, None] + np.arange(1 - width, width + 1)
    window = np.clip(wanted, 0, len(front) - 1)
    counted = (window == wanted) & (kinds[window] == kinds[side, None])
    offsets = points[window] - (points[gaps] + points[gaps + 1])[:, None] / 2
    along, behind = offsets[..., 0] - offsets[..., 1], offsets.sum(axis=-1, keepdims=True)
    terms = (along / (np.abs(along).max(axis=1, keepdims=True) + 1e-12))[..., None] ** np.arange(3)
    # A design can be on the front for want of a better one nearby. Then it lies behind a curve through its neighbours.
    lag = (behind - terms @ regression(terms, counted.astype(float), behind, _RIDGE))[..., 0]
    lag /= np.sqrt((lag**2).mean(axis=1, where=counted, keepdims=True)) + 1e-12
    weights = counted * np.exp(-_FAVOUR * np.clip(lag, -2, 5))
    line = regression(terms[..., :2], weights, np.nan_to_num(unit[window]), _RIDGE)
    return np.where(np.isnan(unit[side]) | history.space.is_choice, unit[side], np.clip(line[:, 0], 0, 1))


def _steered(
    history: History, view: View, box: Box, guesses: Array, corners: Array, random: Random
) -> tuple[Array, Array]:
    """The best trial near each guess, and its merit: the area up to its gap's worst corner, or below 0 if none."""
    space, rows, weights = history.space, studied(history, view), stretch(history, view)
    known, centres = placed(history.unit[rows], weights), placed(guesses, weights)
    # All of the nearest, and ever fewer of the farther ones, which tell of directions that the front does not take.
    fitted, among = min(_FITTED, len(rows)), min(_FITTED_AMONG, len(rows))
    ranks = 1 + np.arange(fitted) + (np.linspace(0, 1, fitted) ** 4 * (among - fitted)).astype(int)
    apart, near = KDTree(known, balanced_tree=False, compact_nodes=False).query(centres, ranks)
    reach = apart[:, 3 * fitted // 4, None, None] + 1e-9
    estimate = Interpolation((known[near] - centres[:, None]) / reach, results_of(history, view, rows, box)[near])
    free = space.free(guesses)
    scale = free[:, None] * np.minimum(reach, 1) / weights / np.sqrt(len(space))
    best = start = np.nan_to_num(guesses)[:, None]
    for step in _STEPS:
        nudges = random.standard_normal((len(guesses), _TRIALS, len(space))) * step * scale
        nudges[:, 0] = 0
        trials = np.clip(best + nudges, 0, 1)
        expected = estimate((trials - start) * weights / reach)
        first, second = corners[:, :1] - expected[..., 0], corners[:, 1:] - expected[..., 1]
        least, violation = np.minimum(first, second), np.maximum(expected[..., 2:], 0).sum(axis=-1)
        merit = np.where(violation > 0, -10 - violation, np.where(least > 0, first * second, least))
        best = trials[np.arange(len(guesses)), merit.argmax(axis=1), None]
    return np.where(np.isnan(guesses), np.nan, best[:, 0]), merit.max(axis=1)
