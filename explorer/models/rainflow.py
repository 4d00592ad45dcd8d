"""The cycles among turning points, by the four-point form of the rainflow count (ASTM E1049).

A swing that lies within both its neighbours is a whole cycle, and leaves the sequence. The order in which such swings
are taken out changes neither the cycles nor what stays open.
"""

from typing import Any, NamedTuple

import numpy as np

from explorer.arrays import Array
from explorer.compiled.jit import called, kernel

ROUNDING = 1e-13  # A store held at one level wobbles by less than this share of its capacity. That is no turn.


class Count(NamedTuple):
    points: Any  # That are left.
    cycles: Any


@called
def close_most(points: Array, depths: Array, count: Count) -> Count:
    """Move the cycles that hold no other from `points` to `depths`.

    No branch depends on them, which makes this several times as quick as `close_all`.
    """
    if count.points < 4:
        return count
    kept, found, closed = np.uint64(1), np.uint64(count.cycles), np.uint64(0)
    first, second = points[1], points[2]
    before, swing = abs(first - points[0]), abs(second - first)
    for index in range(np.uint64(3), np.uint64(count.points)):
        third = points[index]
        after = abs(third - second)
        closes = np.uint64(swing <= min(before, after)) & ~closed
        depths[found], points[kept] = swing, first
        found, kept = found + closes, kept + (np.uint64(1) - closes - closed)
        first, second, before, swing, closed = second, third, swing, after, closes
    points[kept] = first
    kept += np.uint64(1) - closed
    points[kept] = second
    return Count(np.int64(kept) + 1, np.int64(found))


@called
def close_all(points: Array, depths: Array, count: Count) -> Count:
    """Move every whole cycle from `points` to `depths`."""
    top, found = 0, count.cycles
    for index in range(count.points):
        point = points[index]
        while top >= 3:
            first, second = points[top - 2], points[top - 1]
            if abs(second - first) > min(abs(point - second), abs(first - points[top - 3])):
                break
            depths[found] = abs(second - first)
            top, found = top - 2, found + 1
        points[top] = point
        top += 1
    return Count(top, found)


@kernel
def _closed(points: Array, depths: Array) -> tuple[int, int]:
    count = close_all(points, depths, Count(len(points), 0))
    return count.points, count.cycles


def count_cycles(levels: Array) -> tuple[Array, Array]:
    """The depths of the cycles in one trace, and their counts: 1, or 0.5 for a swing that stays open."""
    changes = np.diff(levels)
    moves = np.flatnonzero(np.abs(changes) > ROUNDING)
    turns = moves[1:][np.diff(changes[moves] > 0)]
    points = np.concatenate([levels[:1], levels[turns], levels[-1:]], dtype=float)
    depths = np.empty(len(points))
    left, whole = _closed(points, depths)
    swings = np.abs(np.diff(points[:left]))
    swings = swings[swings > ROUNDING]
    return np.concatenate([depths[:whole], swings]), np.repeat([1, 0.5], [whole, len(swings)])
