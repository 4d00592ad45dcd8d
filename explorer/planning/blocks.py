"""The cheapest schedule under caps that keep changing, for convex stages.

A store forgets: a few days from a change, the schedule and the worth of a kWh are what they were. So the record is cut
into blocks that each keep the state at their start, and a block is passed through again only if something that it
depends on has moved.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from explorer.arrays import Array, Ints
from explorer.compiled.jit import called
from explorer.planning import convex, margins
from explorer.planning.stages import SLICE, Setup, Slices, Stages, most_under
from explorer.planning.taper import MOST_ADDED, Taper

SHORTEST = 64  # Steps in a block, unless its month ends.
_IN_A_MONTH = 10

BLOCK = np.dtype(
    [
        ("first", np.int64),  # Its steps,
        ("stop", np.int64),
        ("first_cap", np.int64),  # and its month's caps.
        ("stop_cap", np.int64),
        ("unswept", bool),  # What is to be done for it again.
        ("unfollowed", bool),
        ("unsettled", bool),
        ("unkept", bool),
        ("news", bool),  # Whether it was settled since this was last cleared.
        ("sweeps", np.int64),  # So far.
        ("cost", float),
        # At its start:
        ("slices", np.int64),
        ("low_kwh", float),
        ("kwh", float),
        ("least_worth", float),
        ("most_worth", float),
        ("worth", float),
    ],
    align=True,
)


class Schedule(NamedTuple):
    blocks: NDArray[Any]  # And one for the end.
    caps_kw: Array  # In force.
    changes: Array
    margins: margins.Margins
    slices: Slices
    saved: Slices  # (blocks, any): the list at each one's start.
    saved_per_kw: Array  # (blocks, any): by each of its month's caps.
    slopes: Array  # Room to work in, for each cap.


def block_length(setup: Setup, steps: int, months: int) -> int:
    return max(SHORTEST, steps // (_IN_A_MONTH * months), 2 * _filling(setup, steps))


def _filling(setup: Setup, steps: int) -> int:
    """The steps that the store takes to fill."""
    return int(min(setup.window_kwh / max(setup.kw * setup.dt, 1e-100), steps))


def new_schedule(
    setup: Setup, month_edges: Ints, cap_edges: Ints, length: int, taper: Taper | None, room: int
) -> Schedule:
    """In blocks of this `length`. The lists have more places with more `room`."""
    edges, steps, caps = month_edges.tolist(), month_edges[-1], cap_edges[-1]
    blocks = sum(-((first - stop) // length) for first, stop in pairwise(edges))
    month_caps = max(stop - first for first, stop in pairwise(cap_edges.tolist()))
    saved = min(room * (8 + _filling(setup, steps)) // 8, MOST_ADDED * steps + 1)
    return Schedule(
        np.zeros(blocks + 1, BLOCK),
        np.full(caps + 1, np.inf),
        np.empty(steps),
        margins.new_margins(steps, taper),
        convex.new_slices(min(length, steps), taper, saved),
        np.empty((blocks + 1, saved), SLICE),
        np.empty((blocks, month_caps)),
        np.zeros(caps + 1),
    )


@called
def sweep(stages: Stages, setup: Setup, schedule: Schedule, taper: Taper | None) -> bool:
    """Set the stages' levels. Returns whether there was room for the lists."""
    blocks, slices, close = schedule.blocks, schedule.slices, 1e-13 * setup.window_kwh
    for number in range(len(blocks) - 2, -1, -1):
        block, later, head = blocks[number], blocks[number + 1], len(slices) // 2
        if not block.unswept:
            continue
        for i in range(later.slices):
            one = schedule.saved[number + 1, i]
            convex.put(slices, head + i, one.worth, one.kwh)
        own = stages[block.first : block.stop]
        for t in range(len(own) - 1, -1, -1):  # The way that the blocks go, so that memory is fetched ahead.
            stage = own[np.uint64(t)]
            stage.most = most_under(stage, setup, schedule.caps_kw[stage.cap])
        head, tail, low = convex.carry(own, setup, slices, head, head + later.slices, later.low_kwh, taper)
        if tail - head > schedule.saved.shape[1]:
            return False
        same = tail - head == block.slices and abs(low - block.low_kwh) <= close
        for i in range(tail - head):
            one, saved = slices[head + i], schedule.saved[number, i]
            same = same and one.worth == saved.worth and abs(one.kwh - saved.kwh) <= close
            saved.worth, saved.kwh = one.worth, one.kwh
        block.slices, block.low_kwh, block.unswept, block.unfollowed = tail - head, low, False, True
        block.sweeps += 1
        if number and not same:
            blocks[number - 1].unswept = True
    return True


@called
def follow(stages: Stages, setup: Setup, schedule: Schedule, taper: Taper | None) -> None:
    """Set the changes, and the blocks' costs."""
    for number in range(len(schedule.blocks) - 1):
        block, later = schedule.blocks[number], schedule.blocks[number + 1]
        if not block.unfollowed:
            continue
        own, state = stages[block.first : block.stop], (block.kwh, block.least_worth, block.most_worth)
        changes, margin = schedule.changes[block.first :], schedule.margins[block.first :]
        kwh, least, most, block.cost = margins.follow(own, setup, state, changes, margin, taper)
        if abs(kwh - later.kwh) > 1e-13 * setup.window_kwh or least != later.least_worth or most != later.most_worth:
            later.kwh, later.least_worth, later.most_worth, later.unfollowed = kwh, least, most, True
        block.unfollowed, block.unsettled, block.unkept = False, True, True


@called
def settle(stages: Stages, setup: Setup, schedule: Schedule, taper: Taper | None) -> None:
    """Set the worth of a kWh at each block's start, and what a higher cap would save in it."""
    for number in range(len(schedule.blocks) - 2, -1, -1):
        block, later = schedule.blocks[number], schedule.blocks[number + 1]
        if not block.unsettled:
            continue
        own, margin = stages[block.first : block.stop], schedule.margins[block.first :]
        for cap in range(block.first_cap, block.stop_cap):
            schedule.slopes[cap] = 0.0
        worth = margins.settle(own, setup, margin, later.worth, schedule.slopes, taper)
        for cap in range(block.first_cap, block.stop_cap):
            schedule.saved_per_kw[number, cap - block.first_cap] = schedule.slopes[cap]
        if number and worth != block.worth:
            schedule.blocks[number - 1].unsettled = True
        block.worth, block.unsettled, block.news = worth, False, True


@called
def keep(schedule: Schedule, changes: Array) -> None:
    """Bring a copy of the changes up to date."""
    for number in range(len(schedule.blocks) - 1):
        block = schedule.blocks[number]
        for t in range(np.uint64(block.first), np.uint64(block.stop if block.unkept else 0)):
            changes[t] = schedule.changes[t]
        block.unkept = False
