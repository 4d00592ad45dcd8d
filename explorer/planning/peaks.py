"""The caps on import under which demand charges and energy together cost least, for convex stages.

The least cost of energy is a convex function of the caps, and one sweep gives its value and its slopes. Those make a
plane below the function, and a small linear programme finds the caps that are best under all planes so far (Benders
1962; Kelley 1960). Each month gets planes of its own, in its caps and in the energy stored at its two ends, so the
months settle side by side although the schedule is that of the whole record. The search ends when the planes
prove that no caps are better.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from explorer.arrays import Array, Ints
from explorer.compiled.jit import called, kernel
from explorer.planning import blocks, needs, simplex
from explorer.planning.blocks import Schedule
from explorer.planning.simplex import Simplex
from explorer.planning.stages import Setup, Stages, Steps
from explorer.planning.taper import Taper

FOUND, IMPOSSIBLE, FAILED, CRAMPED = range(4)
GAP = 1e-8  # The search ends when it can gain no more than this share of the money at stake.
MOST_ROUNDS = 1600
_NUDGE = 1.2345e-10  # Moves the caps off the edge of what can be held, where the cost has no slope.
_FIRST_STRIDE = 0.16  # The first planes point at the highest caps, but the best ones mostly lie near the lowest.

# A charge bills at least `share * cap - above_kw`.
TERM = np.dtype([("charge", np.int64), ("cap", np.int64), ("share", float), ("above_kw", float)])
MONTH = np.dtype(
    [
        ("first", np.int64),  # Its steps,
        ("stop", np.int64),
        ("first_cap", np.int64),  # its caps,
        ("stop_cap", np.int64),
        ("first_block", np.int64),  # and its blocks.
        ("stop_block", np.int64),
        ("unchecked", bool),  # Whether it is to be asked again if its caps can be held.
        ("planes", np.int64),
        ("cost", float),
        ("first_cost", float),  # Planes are drawn from here, which keeps the numbers small.
        ("need_kwh", float),  # At its start.
        ("relief", float),
    ],
    align=True,
)
PROGRESS = np.dtype([("stake", float), ("rounds", np.int64), ("start_kwh", float), ("cost", float)])


class Peaks(NamedTuple):
    """Charges on the caps. Caps are numbered month by month, and one more than there are stands for no cap."""

    cap: Ints  # Of each step.
    window_edges: Ints  # Of the demand windows.
    month_edges: Ints
    cap_edges: Ints  # The first cap of each month, and last their number.
    terms: NDArray[Any]
    price: Array  # Of each charge, per kW,
    paid_kw: Array  # and what it bills in any case.


class Ends(NamedTuple):
    """The energy stored before the stages, and the least after them."""

    start_kwh: float
    end_kwh: float
    repeats: bool  # Whether the search is to choose one amount for both instead.
    price: float  # What the last stage then charges for a kWh that it leaves. The first one's is given back.


class Search(NamedTuple):
    """Room to work in, and the result."""

    best_kwh: Array  # The change in each step,
    best_kw: Array  # under these caps.
    progress: NDArray[Any]  # One, with the best schedule's start and cost.
    months: NDArray[Any]  # And one for the end.
    block_length: int
    idle_kw: Array  # What each cap meets without the battery.
    needs: Array
    trial: Array  # The programme's variables in this round,
    tried: Array  # and in the last one that could be held.


class _Columns(NamedTuple):
    """Where each kind of variable begins. The caps come first."""

    billed: int
    stored: int  # At each month's start, and at the end.
    energy: int  # Each month's cost, less its first.


class _Span(NamedTuple):
    """Steps over which a need builds up."""

    step: int  # The first one,
    month: int  # and its month.
    last: int  # The last month whose caps count.
    stop: int  # The month before which they end.


def without_caps(peaks: Peaks) -> Peaks:
    cap, cap_edges = np.zeros_like(peaks.cap), np.zeros_like(peaks.cap_edges)
    return Peaks(
        cap, peaks.window_edges, peaks.month_edges, cap_edges, peaks.terms[:0], peaks.price[:0], peaks.paid_kw[:0]
    )


def new_search(setup: Setup, peaks: Peaks, taper: Taper | None, room: int) -> tuple[Search, Schedule, Simplex]:
    """With `room` for about so many rows in each month."""
    steps, months, caps = len(peaks.cap), len(peaks.month_edges) - 1, int(peaks.cap_edges[-1])
    variables, length = caps + len(peaks.price) + 2 * months + 1, blocks.block_length(setup, steps, months)
    schedule = blocks.new_schedule(setup, peaks.month_edges, peaks.cap_edges, length, taper, room)
    search = Search(
        np.empty(steps),
        np.empty(caps + 1),
        np.zeros(1, PROGRESS),
        np.zeros(months + 1, MONTH),
        length,
        np.zeros(caps + 1),
        np.empty(steps),
        np.zeros(variables),
        np.zeros(variables),
    )
    terms, rows = len(peaks.terms) + 1, room * months
    factors = 2 * terms + (3 + schedule.saved_per_kw.shape[1]) * rows
    return search, schedule, simplex.new_simplex(variables, terms + rows, factors, room * variables // 2)


def raise_costs(work: Search, schedule: Schedule, steps: Ints, by: Array) -> None:
    """Let a search go on after these stages' costs were raised, which leaves its planes true.

    A stage's cost is counted from that of an idle battery, and `by` is how much that one rose.
    """
    schedule.blocks["unswept"][np.searchsorted(schedule.blocks["stop"][:-1], steps, "right")] = True
    month = np.searchsorted(work.months["stop"][:-1], steps, "right")
    work.months["first_cost"] -= np.bincount(month, by, len(work.months))


@called
def _divide(peaks: Peaks, work: Search, schedule: Schedule) -> None:
    """Lay out the months and their blocks."""
    count = 0
    for number in range(len(work.months) - 1):
        month = work.months[number]
        month.first, month.stop = peaks.month_edges[number], peaks.month_edges[number + 1]
        month.first_cap, month.stop_cap = peaks.cap_edges[number], peaks.cap_edges[number + 1]
        month.first_block, month.unchecked, first = count, True, month.first
        while first < month.stop:
            block = schedule.blocks[count]
            block.first, block.stop = first, min(first + work.block_length, month.stop)
            block.first_cap, block.stop_cap, block.unswept = month.first_cap, month.stop_cap, True
            count, first = count + 1, block.stop
        month.stop_block = count


@called
def _begin(
    setup: Setup, steps: Steps, demand_kw: Array, peaks: Peaks, work: Search, lp: Simplex, at: _Columns, ends: Ends
) -> float:
    """Set up the programme, and return the money at stake."""
    variables, caps, months, price = lp.variables, at.billed, len(work.months) - 1, 0.0
    for t in range(len(peaks.cap)):
        cap: Any = np.uint64(peaks.cap[t])
        net_kw = demand_kw[t]
        price += abs(steps.buy[t]) + abs(steps.sell[t])
        if net_kw > work.idle_kw[cap]:
            work.idle_kw[cap] = net_kw
        if len(steps.out_kw) and cap < caps:
            variables[cap].low = max(variables[cap].low, net_kw - steps.out_kw[t])
    scale_kw, money = setup.kw, price * min(setup.kw * setup.dt, setup.window_kwh) / months + 1e-100
    for i in range(caps):
        own, idle_kw = variables[i], work.idle_kw[i]
        own.low, own.high = max(own.low, idle_kw - setup.kw), min(idle_kw + setup.kw, setup.import_limit_kw)
        scale_kw = max(scale_kw, idle_kw + setup.kw)
    for charge in range(len(peaks.price)):
        billed = variables[caps + charge]
        billed.cost, billed.low, billed.high = peaks.price[charge], peaks.paid_kw[charge], np.inf
        money += peaks.price[charge] * scale_kw / months
    for i in range(len(variables)):
        own = variables[i]
        if i < at.stored:
            own.scale = scale_kw
        elif i < at.energy:
            own.scale = own.high = setup.window_kwh
        else:
            own.scale, own.cost, own.high = money, 1.0, np.inf
    start, end = variables[at.stored], variables[at.energy - 1]
    start.cost, work.months[months].need_kwh = -ends.price, ends.end_kwh
    if not ends.repeats:
        start.low = start.high = ends.start_kwh
        end.low = end.high = ends.end_kwh
    simplex.begin(lp)
    if ends.repeats:
        simplex.put(lp, at.energy - 1, 1.0)
        simplex.put(lp, at.stored, -1.0)
        simplex.add_row(lp, 0.0)
    for i in range(len(peaks.terms)):
        term = peaks.terms[i]
        simplex.put(lp, caps + term.charge, 1.0)
        simplex.put(lp, term.cap, -term.share)
        simplex.add_row(lp, -term.above_kw)
    return money * months


@called
def _take_caps(setup: Setup, peaks: Peaks, work: Search, schedule: Schedule, lp: Simplex, at: _Columns) -> None:
    """Put the trial in force, with each cap as high as what is billed allows."""
    lifted_kw, nudge_kw, months = schedule.slopes, _NUDGE * lp.variables[0].scale, len(work.months) - 1
    for cap in range(at.billed):
        lifted_kw[cap] = lp.variables[cap].high
    for i in range(len(peaks.terms)):
        term = peaks.terms[i]
        allowed_kw = (work.trial[at.billed + term.charge] + term.above_kw) / term.share + nudge_kw
        lifted_kw[term.cap] = min(lifted_kw[term.cap], allowed_kw)
    for number in range(months):
        month = work.months[number]
        for cap in range(month.first_cap, month.stop_cap):
            if not abs(lifted_kw[cap] - schedule.caps_kw[cap]) < 0.1 * nudge_kw:
                schedule.caps_kw[cap], month.unchecked = lifted_kw[cap], True
                for block in range(month.first_block, month.stop_block):
                    schedule.blocks[block].unswept = True
    first, start = schedule.blocks[0], lp.variables[at.stored]
    start_kwh = min(max(work.trial[at.stored], 0.0), setup.window_kwh)
    if start_kwh != first.kwh or not work.months[0].planes:
        first.kwh, first.least_worth, first.most_worth = start_kwh, -np.inf, np.inf
        work.months[0].unchecked = first.unfollowed = True
        if start.low < start.high:
            work.months[months].need_kwh = start_kwh
            work.months[months - 1].unchecked = schedule.blocks[len(schedule.blocks) - 2].unswept = True


@called
def _add_need(
    stages: Stages,
    setup: Setup,
    work: Search,
    schedule: Schedule,
    lp: Simplex,
    at: _Columns,
    span: _Span,
    taper: Taper | None,
) -> None:
    """Add the row by which the energy stored before a span meets its need."""
    month, relief_per_kw = work.months[span.month], schedule.slopes
    for cap in range(month.first_cap, work.months[span.last].stop_cap):
        relief_per_kw[cap] = 0.0
    own = stages[span.step : work.months[span.stop - 1].stop]
    need, by_end = needs.need_per_kw(own, setup, work.needs[span.step :], relief_per_kw, taper)
    least = need - by_end * work.months[span.stop].need_kwh
    simplex.put(lp, at.stored + span.stop, -by_end)
    if span.step > month.first:
        least -= setup.window_kwh
    else:
        simplex.put(lp, at.stored + span.month, 1.0)
    for cap in range(month.first_cap, work.months[span.last].stop_cap):
        simplex.put(lp, cap, relief_per_kw[cap])
        least += relief_per_kw[cap] * schedule.caps_kw[cap]
    simplex.add_row(lp, least)


@called
def _rule_out(
    stages: Stages,
    setup: Setup,
    caps: needs.Caps,
    work: Search,
    schedule: Schedule,
    lp: Simplex,
    at: _Columns,
    taper: Taper | None,
) -> bool:
    """Add rows for each month in which the caps cannot be held. Returns whether there was one."""
    any_added, months = False, len(work.months) - 1
    for number in range(months - 1, -1, -1):
        month, later = work.months[number], work.months[number + 1]
        if not month.unchecked:
            continue
        own, needed = stages[month.first : month.stop], work.needs[month.first :]
        there_kwh, after = setup.window_kwh if number else schedule.blocks[0].kwh, (later.need_kwh, later.relief)
        its_caps = needs.Caps(caps.kw, caps.number[month.first :], caps.net_kw[month.first :])
        need, relief, worst, _ = needs.worst_need(own, setup, its_caps, after, there_kwh, needed, taper)
        need = 0.0 if worst >= 0 else max(need, 0.0)
        if number and need != month.need_kwh:
            work.months[number - 1].unchecked = True
        month.need_kwh, month.relief, month.unchecked = need, relief, worst >= 0
        if worst < 0:
            continue
        last, any_added = number, True  # Of the months that the need can come from.
        while last < months - 1 and work.months[last + 1].need_kwh > 0:
            last += 1
        span = _Span(month.first + worst, number, last, months)
        _add_need(stages, setup, work, schedule, lp, at, span, taper)
        # Rows over many months would have to be found for each combination of their caps. These combine by themselves.
        for one in range(number, last + 1 if last > number + 1 else number):
            span = _Span(max(span.step, work.months[one].first), one, one, one + 1)
            _add_need(stages, setup, work, schedule, lp, at, span, taper)
    return any_added


@called
def _add_planes(stages: Stages, setup: Setup, work: Search, schedule: Schedule, lp: Simplex, at: _Columns) -> bool:
    """Add a plane for each month in which something has moved. Returns whether there was one."""
    any_added = False
    for number in range(len(work.months) - 1):
        month, news, cost = work.months[number], False, 0.0
        for i in range(month.first_block, month.stop_block):
            block = schedule.blocks[i]
            cost, news, block.news = cost + block.cost, news or block.news, False
        if not news:
            continue
        month.cost, month.first_cost = cost, month.first_cost if month.planes else cost
        first, later = schedule.blocks[month.first_block], schedule.blocks[month.stop_block]
        worth, end_worth, end_kwh = first.worth, later.worth, later.kwh
        if month.stop == len(stages):  # Only the floor gives the last charge a worth.
            last = stages[month.stop - 1]
            end_worth, end_kwh = max(schedule.margins[month.stop - 1].least + last.holding, 0.0), last.floor_kwh
        simplex.put(lp, at.energy + number, 1.0)
        simplex.put(lp, at.stored + number, worth)
        simplex.put(lp, at.stored + number + 1, -end_worth)
        least = month.cost - month.first_cost + worth * first.kwh - end_worth * end_kwh
        lowest = -(abs(worth) + abs(end_worth)) * setup.window_kwh - lp.variables[at.energy].scale
        for cap in range(month.first_cap, month.stop_cap):
            saved_per_kw = 0.0
            for i in range(month.first_block, month.stop_block):
                saved_per_kw += schedule.saved_per_kw[i, cap - month.first_cap]
            simplex.put(lp, cap, saved_per_kw)
            least += saved_per_kw * schedule.caps_kw[cap]
            lowest -= saved_per_kw * (lp.variables[cap].high - schedule.caps_kw[cap])
        if not month.planes:
            simplex.move_bound(lp, at.energy + number, lowest)
        simplex.add_row(lp, least)
        month.planes, any_added = month.planes + 1, True
    return any_added


@kernel
def search(
    stages: Stages,
    setup: Setup,
    steps: Steps,
    demand_kw: Array,
    peaks: Peaks,
    ends: Ends,
    work: Search,
    schedule: Schedule,
    lp: Simplex,
    taper: Taper | None,
) -> int:
    """Returns `FOUND`, with the result in `work`; `IMPOSSIBLE` if no caps can be held; `CRAMPED`; or `FAILED`.

    `demand_kw` is what each step's cap meets without the battery.
    """
    caps, charges, months = peaks.cap_edges[len(peaks.cap_edges) - 1], len(peaks.price), len(work.months) - 1
    at, progress = _Columns(caps, caps + charges, caps + charges + months + 1), work.progress[0]
    in_force, best, ruled_out = needs.Caps(schedule.caps_kw, peaks.cap, demand_kw), np.inf, False
    if not progress.rounds:
        _divide(peaks, work, schedule)
        progress.stake, last = _begin(setup, steps, demand_kw, peaks, work, lp, at, ends), len(schedule.blocks) - 1
        schedule.blocks[last].slices, schedule.saved[last, 0].worth = 1, 0.0
        schedule.saved[last, 0].kwh = setup.window_kwh
    for _ in range(MOST_ROUNDS):
        pivots = simplex.solve(lp)
        if pivots == simplex.FULL:
            return CRAMPED
        if pivots < 0:
            return IMPOSSIBLE if pivots == simplex.INFEASIBLE and not progress.rounds else FAILED
        bound, total, stride = 0.0, 0.0, _FIRST_STRIDE if progress.rounds == 1 and best < np.inf else 1.0
        for i in range(len(lp.variables)):
            own = lp.variables[i]
            work.trial[i] = own.x + (1 - stride) * (work.tried[i] - own.x)
            bound, total = bound + own.cost * own.x, total + own.cost * work.trial[i] * (i < at.energy)
        if best - bound <= GAP * progress.stake:
            return FOUND
        _take_caps(setup, peaks, work, schedule, lp, at)
        # Rows that the programme takes as met were missed by a rounding error only.
        ruled_out = (pivots > 0 or not ruled_out) and _rule_out(stages, setup, in_force, work, schedule, lp, at, taper)
        if ruled_out:
            continue
        stages[len(stages) - 1].floor_kwh = work.months[months].need_kwh
        if not blocks.sweep(stages, setup, schedule, taper):
            return CRAMPED
        blocks.follow(stages, setup, schedule, taper)
        blocks.settle(stages, setup, schedule, taper)
        moved, first_costs = _add_planes(stages, setup, work, schedule, lp, at), 0.0
        progress.rounds += 1
        for i in range(len(lp.variables)):
            work.tried[i] = work.trial[i]
        for number in range(months):
            month = work.months[number]
            total, first_costs = total + (month.cost - month.first_cost), first_costs + month.first_cost
        if total < best:
            best, progress.start_kwh, progress.cost = total, schedule.blocks[0].kwh, total + first_costs
            blocks.keep(schedule, work.best_kwh)
            for cap in range(caps + 1):
                work.best_kw[cap] = schedule.caps_kw[cap]
        if not moved and stride == 1:
            return FOUND
    return FAILED
