"""The cheapest schedule under given caps on import, when every step's cost is convex.

The cost from a step onward is then a convex, piecewise linear function of the stored energy. It is kept as a list of
slices of the store, from the bottom up, each with what a kWh in it is worth; worth falls along the list. Going one
step back in time merges that step's pieces into the list and cuts off what no longer fits into the store.
"""

from typing import Any

import numpy as np

from explorer.arrays import Array
from explorer.compiled.jit import called, inlined, kernel
from explorer.planning.linked import RESERVED, sweep_linked
from explorer.planning.stages import SLICE, Setup, Slices, Stage, Stages, best_change
from explorer.planning.taper import MOST_ADDED, Taper, reach, sweep_tapered

MANY_STEPS = 32  # That a store takes to fill. With fewer, its list is so short that links do not pay.
_MOST_PIECES = 4  # That have a length.


@inlined
def _at(slices: Slices, index: int) -> Any:
    return slices[np.uint64(index)]  # Unsigned, to spare the test for a negative index.


@inlined
def put(slices: Slices, index: int, worth: float, kwh: float) -> None:
    one = _at(slices, index)
    one.worth, one.kwh = worth, kwh


@inlined
def _insert(slices: Slices, end: int, stop: int, way: int, worth: float, kwh: float) -> tuple[float, int]:
    """Insert a slice from one end of the list. Returns the kWh that it passed, and that end's new index."""
    passed, place = 0.0, end
    while place != stop:
        one = _at(slices, place)
        if not (one.worth > worth if way > 0 else one.worth < worth):
            if one.worth == worth and place == end:
                one.kwh += max(kwh, 0.0)
                return passed, end
            break
        if kwh > 0:
            put(slices, place - way, one.worth, one.kwh)
        passed, place = passed + one.kwh, place + way
    if kwh <= 0:
        return passed, end
    put(slices, place - way, worth, kwh)
    return passed, end - way


@called
def sweep(stages: Stages, setup: Setup, slices: Slices, head: int, tail: int, low: float) -> tuple[int, int, float]:
    """Carry the list `slices[head:tail]`, which starts at `low` kWh, from after the stages to before them.

    Sets the stages' levels, and returns the new head, tail and low. The list needs three free places a stage at each
    end.
    """
    # The leak and the holding cost change all slices alike, so they are kept aside:
    # true kWh = kwh / shrink, and true worth = (worth - held) * shrink.
    shrink, grow, held, unleak, high = 1.0, 1.0, 0.0, 1 / setup.kept, setup.window_kwh
    for t in range(len(stages) - 1, -1, -1):
        stage = stages[np.uint64(t)]
        cut = stage.floor_kwh * shrink - low
        if cut > 0:
            while head < tail and _at(slices, head).kwh <= cut:
                cut -= _at(slices, head).kwh
                head += 1
            if head < tail:
                _at(slices, head).kwh -= cut
            low = stage.floor_kwh * shrink
        held += stage.holding * grow

        for j in range(np.uint64(stage.idle), np.uint64(stage.pieces)):
            kwh = min(stage.edge[j + np.uint64(1)], stage.most) - stage.edge[j]
            stage.level[j] = -np.inf
            if kwh > 0 or stage.uncertain:
                passed, head = _insert(slices, head, tail, 1, stage.price[j] * grow + held, kwh * shrink)
                stage.level[j] = (low + passed) * grow
        for above in range(np.int64(stage.idle), 0, -1):
            j = np.uint64(above - 1)  # type: ignore[assignment]
            kwh = min(stage.edge[np.uint64(above)], stage.most) - stage.edge[j]
            stage.level[j] = -np.inf
            if kwh > 0 or stage.uncertain:
                passed, last = _insert(slices, tail - 1, head - 1, -1, stage.price[j] * grow + held, kwh * shrink)
                stage.level[j], tail = (high - passed) * grow, last + 1
        low, high = low - stage.most * shrink, high - stage.edge[0] * shrink

        shrink, grow = shrink * setup.kept, grow * unleak
        cut, high = high - setup.window_kwh * shrink, setup.window_kwh * shrink
        while head < tail:
            one = _at(slices, tail - 1)
            if one.kwh > cut:
                one.kwh -= cut
                break
            cut, tail = cut - one.kwh, tail - 1
        if head == tail:  # Not even a full store is enough. The levels then ask for as much as can be had.
            low = high

        if shrink < 1e-3 or t == 0:
            high = low = low * grow
            for i in range(head, tail):
                one = _at(slices, i)
                put(slices, i, (one.worth - held) * shrink, one.kwh * grow)
                high += one.kwh
            shrink, grow, held = 1.0, 1.0, 0.0
    return head, tail, low


@inlined
def carry(
    stages: Stages, setup: Setup, slices: Slices, head: int, tail: int, low: float, taper: Taper | None
) -> tuple[int, int, float]:
    """`sweep` for any battery, with a list that starts in the middle of `slices`."""
    if taper is None:
        if setup.window_kwh > MANY_STEPS * setup.kw * setup.dt:
            return sweep_linked(stages, setup, slices, head, tail, low)
        return sweep(stages, setup, slices, head, tail, low)
    return sweep_tapered(stages, setup, slices, head, tail, low, taper)


@inlined
def sweep_all(stages: Stages, setup: Setup, end_worth: float, slices: Slices) -> None:
    """`sweep` from an end where every kWh has the same worth."""
    middle = len(slices) // 2
    put(slices, middle, end_worth, setup.window_kwh)
    sweep(stages, setup, slices, middle, middle + 1, 0.0)


@inlined
def followed(stage: Stage, setup: Setup, held_kwh: float, taper: Taper | None) -> float:
    """The change that the levels ask for and the battery can make, with so much held after the leak."""
    change = best_change(stage, held_kwh)
    if taper is not None:
        least, most = reach(stage, held_kwh, taper)
        change = max(min(change, most), least)
    return min(max(change, -held_kwh), setup.window_kwh - held_kwh)


@kernel
def schedule(stages: Stages, setup: Setup, kwh: float, slices: Slices, changes: Array, taper: Taper | None) -> None:
    """Write the change in stored energy in each step, from `kwh` on."""
    middle = len(slices) // 2
    put(slices, middle, 0.0, setup.window_kwh)
    carry(stages, setup, slices, middle, middle + 1, 0.0, taper)
    for t in range(len(stages)):
        kwh *= setup.kept
        changes[t] = followed(stages[t], setup, kwh, taper)
        kwh += changes[t]


def new_slices(steps: int, taper: Taper | None, spare: int = 1) -> Slices:
    """Room for the list over so many steps, starting from `spare` slices."""
    return np.empty(2 * ((_MOST_PIECES if taper is None else MOST_ADDED) * (steps + 1) + spare + RESERVED), SLICE)
