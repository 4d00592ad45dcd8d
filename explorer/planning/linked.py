"""The step backward for a store that takes many steps to fill, and so has a long list of slices.

A piece mostly belongs next to where the same piece of the step after it went. So the slices are linked, and a finger
for each piece keeps that place and the stored energy at it. A step then costs the same however long the list is.
"""

from typing import Any

import numpy as np

from explorer.compiled.jit import called, inlined
from explorer.planning.stages import PIECES, Setup, Slices, Stages

# The first places of the array. Then come the fingers: `up` is a slice, `worth` its worth, and `kwh` where it begins.
_BOTTOM, _TOP, _FINGERS = range(3)
RESERVED = _FINGERS + PIECES
_GONE = -1.0  # The `kwh` of a slice that was cut off.
_LINK = np.uint32


@inlined
def _link(slices: Slices, lower: Any, upper: Any) -> None:
    slices[lower].up, slices[upper].down = upper, lower


@inlined
def _take_in(slices: Slices, head: int, tail: int, low: float) -> float:
    """Link a copy of the list. Returns the stored energy at its top."""
    slices[_BOTTOM].worth, slices[_TOP].worth, slices[_TOP].kwh, high, last = np.inf, -np.inf, 0.0, low, _BOTTOM
    for i in range(head, tail):
        one, high = slices[i], high + slices[i].kwh
        if one.worth >= slices[last].worth:  # No two may be worth the same.
            slices[last].kwh += one.kwh
        else:
            place = RESERVED + i - head
            slices[place].worth, slices[place].kwh = one.worth, one.kwh
            _link(slices, _LINK(last), _LINK(place))
            last = place
    _link(slices, _LINK(last), _LINK(_TOP))
    for i in range(_FINGERS, RESERVED):
        slices[i].up, slices[i].worth, slices[i].kwh = _TOP, -np.inf, high
    return high


@inlined
def _find(slices: Slices, finger: Any, worth: float, low: float, high: float) -> tuple[Any, float]:
    """The lowest slice that is worth no more than this, and where it begins."""
    at, level = finger.up, finger.kwh
    if slices[at].kwh == _GONE:
        at, level = (slices[_BOTTOM].up, low) if slices[at].down == _BOTTOM else (_LINK(_TOP), high)
    while slices[at].worth > worth:
        at, level = slices[at].up, level + slices[at].kwh
    while slices[slices[at].down].worth <= worth:
        at = slices[at].down
        level -= slices[at].kwh
    return at, level


@inlined
def _cut(slices: Slices, end: int, kwh: float) -> None:
    """Cut so much off the list at `_BOTTOM` or `_TOP`."""
    upward, other = end == _BOTTOM, _BOTTOM + _TOP - end
    at = slices[end].up if upward else slices[end].down
    while at != other and slices[at].kwh <= kwh:
        one = slices[at]
        at, kwh, one.kwh, one.down = one.up if upward else one.down, kwh - one.kwh, _GONE, end
    if at != other:
        slices[at].kwh -= kwh
    _link(slices, _LINK(end) if upward else at, at if upward else _LINK(end))


@called
def sweep_linked(
    stages: Stages, setup: Setup, slices: Slices, head: int, tail: int, low: float
) -> tuple[int, int, float]:
    """As `convex.sweep`, for stages that are certain. The list starts in the middle of `slices`, and stays there."""
    t, unleak = len(stages), 1 / setup.kept
    while t > 0:
        high, free, shrink, grow, held = _take_in(slices, head, tail, low), RESERVED + tail - head, 1.0, 1.0, 0.0
        while t > 0 and shrink >= 1e-3:
            t -= 1
            stage, floor = stages[np.uint64(t)], stages[np.uint64(t)].floor_kwh * shrink
            if floor > low:
                _cut(slices, _BOTTOM, floor - low)
                low = floor
            held += stage.holding * grow
            places, worth, level, added = len(stage.price), -np.inf, 0.0, 0.0
            for i in range(_FINGERS, _FINGERS + places):
                slices[i].kwh = max(min(slices[i].kwh, high), low)

            for j in range(np.uint64(stage.pieces)):  # The cheapest first, which leaves the others' places alone.
                kwh = (min(stage.edge[j + np.uint64(1)], stage.most) - stage.edge[j]) * shrink
                stage.level[j] = -np.inf
                if kwh <= 0:
                    continue
                finger, cheaper = slices[np.uint64(_FINGERS - 1 + stage.pieces) - j], worth
                worth = max(stage.price[j] * grow + held, cheaper)
                at, begins = _find(slices, finger, worth, low, high + added)
                if j >= stage.idle:
                    level = begins
                elif worth > cheaper:  # Of equal choices, an idle battery is the best.
                    level = begins + (slices[at].kwh if slices[at].worth == worth else 0.0)
                if slices[at].worth != worth:
                    _link(slices, slices[at].down, _LINK(free))
                    _link(slices, _LINK(free), at)
                    at, free = _LINK(free), free + 1
                    slices[at].worth, slices[at].kwh = worth, 0.0
                slices[at].kwh += kwh
                for i in range(_FINGERS, _FINGERS + places):
                    slices[i].kwh += kwh * (slices[i].worth < worth)
                finger.up, finger.worth, finger.kwh, stage.level[j], added = (
                    at,
                    worth,
                    begins,
                    level * grow,
                    added + kwh,
                )

            for i in range(_FINGERS, _FINGERS + places):
                slices[i].kwh -= stage.most * shrink
            low, high = low - stage.most * shrink, high - stage.edge[0] * shrink
            shrink, grow = shrink * setup.kept, grow * unleak
            _cut(slices, _TOP, high - setup.window_kwh * shrink)
            high = setup.window_kwh * shrink
            if slices[_BOTTOM].up == _TOP:  # Not even a full store is enough.
                low = high

        at, tail, low = slices[_BOTTOM].up, head, low * grow
        while at != _TOP:
            slices[tail].worth, slices[tail].kwh = (slices[at].worth - held) * shrink, slices[at].kwh * grow
            at, tail = slices[at].up, tail + 1
    return head, tail, low
