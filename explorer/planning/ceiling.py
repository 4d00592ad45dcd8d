"""The one cap on import that pays best over a controller's horizon, for convex stages and a battery with no taper."""

from typing import NamedTuple

import numpy as np

from explorer.arrays import Array
from explorer.compiled.jit import called, inlined
from explorer.planning import convex, margins, needs
from explorer.planning.stages import PIECES, Setup, Slices, Stages, most_under

NUDGE = 1.2345e-9  # Moves a cap off the kinks of the cost, where it has no slope.
GAP = 1e-4  # The search ends when it can gain no more than this share of the charge on the battery's power.


class Room(NamedTuple):
    slices: Slices
    margins: margins.Margins
    per_step: Array
    saved_per_kw: Array
    caps: needs.Caps


def new_room(steps: int) -> Room:
    caps = needs.Caps(np.empty(1), np.zeros(steps, np.int64), np.empty(steps))
    return Room(convex.new_slices(steps, None), margins.new_margins(steps, None), np.empty(steps), np.empty(1), caps)


@inlined
def _enforce(stages: Stages, setup: Setup, cap_kw: float) -> None:
    for t in range(len(stages)):
        stages[t].most = most_under(stages[t], setup, cap_kw)


@called
def lowest(stages: Stages, setup: Setup, start_kwh: float, paid_kw: float, room: Room) -> float:
    """From `paid_kw` up. The need is convex in the cap, so no Newton step goes too far."""
    cap_kw, highest_kw = paid_kw, paid_kw
    for t in range(len(stages)):
        cap_kw, highest_kw = (
            max(cap_kw, stages[t].capped_kw - setup.kw),
            max(highest_kw, stages[t].capped_kw + setup.kw),
        )
        room.caps.net_kw[t] = stages[t].capped_kw if stages[t].edge[PIECES] >= 0 else np.inf
    for _ in range(50):
        cap_kw += NUDGE * (cap_kw + setup.kw)
        room.caps.kw[0] = cap_kw
        rise_kw = needs.worst_need(stages, setup, room.caps, (0.0, 0.0), start_kwh, room.per_step, None)[3]
        if rise_kw == 0 or cap_kw >= highest_kw:
            break
        cap_kw = min(cap_kw + rise_kw, highest_kw)
    return cap_kw


@called
def best(stages: Stages, setup: Setup, start_kwh: float, lowest_kw: float, price_per_kw: float, room: Room) -> float:
    """The total cost is convex in the cap, so the tangents at the ends of a bracket bound it from below."""
    nudge, start = NUDGE * (lowest_kw + setup.kw), (start_kwh, -np.inf, np.inf)
    left = right = cap = lowest_kw
    left_cost = right_cost = left_slope = right_slope = 0.0
    stride, bracketed = setup.kw / 32, False
    for attempt in range(100):
        _enforce(stages, setup, cap)
        convex.sweep_all(stages, setup, 0.0, room.slices)
        cost = margins.follow(stages, setup, start, room.per_step, room.margins, None)[3] + price_per_kw * cap
        room.saved_per_kw[0] = 0.0
        margins.settle(stages, setup, room.margins, 0.0, room.saved_per_kw, None)
        slope = price_per_kw - room.saved_per_kw[0]
        if slope >= 0:
            if attempt == 0:
                break
            right, right_cost, right_slope, bracketed = cap, cost, slope, True
        else:
            left, left_cost, left_slope = cap, cost, slope
        if not bracketed:
            if cap >= setup.import_limit_kw:
                break
            cap, stride = min(cap + stride, setup.import_limit_kw), 4 * stride
            continue
        width = right - left
        meet = (left_cost - right_cost + right_slope * width) / (right_slope - left_slope)
        if cost - (left_cost + left_slope * meet) <= GAP * price_per_kw * setup.kw or width < 8 * nudge:
            break
        cap = left + min(max(meet + nudge, nudge), width - nudge)
    return cap
