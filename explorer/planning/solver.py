"""The cheapest schedule at given prices for energy and for peaks, without a general solver."""

from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from explorer.arrays import Array, Mask
from explorer.planning import convex, metering, nonconvex
from explorer.planning.bends import Bends
from explorer.planning.metering import COST, KINDS, OTHER, PEAK, REVENUE, UNSERVED
from explorer.planning.peaks import (
    CRAMPED,
    FOUND,
    IMPOSSIBLE,
    Ends,
    Peaks,
    new_search,
    raise_costs,
    search,
    without_caps,
)
from explorer.planning.stages import SHORT_STAGE, STAGE, Plan, Stages, Task, lay_out
from explorer.planning.taper import taper_of

CURVE_TOLERANCE = 1e-8  # As a share of what a full store is worth.
CLOSE_ENOUGH = 1e-4  # The share of the saving that caps found on the relaxed costs may leave unproved,
NEAR_ENOUGH = 1e-3  # and that which the best caps near those may.
FIRST_ROOM, _MOST_ROOM = 64, 2**15  # Rows for each month.
_MOST_WORK_BY_CAP = 1000  # Steps times caps.


class NotSolvedError(ArithmeticError):
    """No caps can be held, or rounding errors have stopped the search for them."""


@dataclass(frozen=True, order=True)
class _Attempt:
    cost: float
    plan: Plan = field(compare=False)
    caps_kw: Array = field(compare=False)


def solve(task: Task, peaks: Peaks) -> Plan:
    """Need goes unserved only at the import limit. So a cap either serves all of its steps, or is released."""
    limit_kw = task.setup.import_limit_kw
    if limit_kw == np.inf or not len(peaks.price) or task.steps.net_kw.max() <= limit_kw:
        return _solve(task, peaks)
    dear = replace(task, setup=task.setup._replace(shortfall_cost_per_kwh=prohibitive(task, peaks)))
    must, may = (_read(one, peaks, _solve(one, without_caps(peaks)))[0][UNSERVED, :-1] > 0 for one in (dear, task))

    def attempt(released: Mask) -> _Attempt:
        plan = _solve(task, _releasing(peaks, released, limit_kw))
        return _Attempt(cost(task, peaks, plan), plan, np.where(released, np.inf, limit_kw))

    if not may.any():
        return attempt(must).plan
    # From all that could be released, take back each month and each cap that is cheaper to serve.
    released = np.isin(np.arange(len(must)), peaks.cap[task.steps.net_kw > limit_kw])
    others = [attempt(one) for one in {one.tobytes(): one for one in (must, may) if (one != released).any()}.values()]
    best = attempt(released)
    month = np.searchsorted(peaks.cap_edges, np.arange(len(must)), side="right")
    for group in (month, np.arange(len(must))) if len(set(month)) < len(must) else (month,):
        for one in np.unique(group[np.isinf(best.caps_kw)]):
            with suppress(NotSolvedError):
                best = min(best, attempt(np.isinf(best.caps_kw) & (group != one)))
    return min([best, *others]).plan


def prohibitive(task: Task, peaks: Peaks | None = None) -> float:
    """Far more than a kWh can be worth, unless it serves need above the import limit."""
    setup, per_kw = task.setup, 0.0 if peaks is None else peaks.price.sum()
    weights = setup.wear_cost_per_kwh + setup.discharge_cost_per_kwh + 1000 * setup.holding_cost_per_kwh_h
    prices = np.abs(task.steps.buy).max() + np.abs(task.steps.sell).max() + per_kw / setup.dt + weights
    return float(100 * prices + 1e-9)


def cost(task: Task, peaks: Peaks, plan: Plan) -> float:
    return _cost_of(task, peaks, _read(task, peaks, plan)[0])


def _charged(peaks: Peaks, peak_kw: Array) -> float:
    """The demand charges, with these peaks under the caps."""
    billed_kw, terms = peaks.paid_kw.copy(), peaks.terms
    np.maximum.at(billed_kw, terms["charge"], terms["share"] * peak_kw[terms["cap"]] - terms["above_kw"])
    return float((peaks.price * billed_kw).sum())


def _cost_of(task: Task, peaks: Peaks, readings: Array) -> float:
    sums = readings.sum(axis=1)
    discharging = task.setup.discharge_cost_per_kwh * sums[metering.DISCHARGED]
    return float(sums[COST] - sums[REVENUE] + sums[OTHER] + discharging + _charged(peaks, readings[PEAK]))


def staged(task: Task, peaks: Peaks, packed: bool = True) -> tuple[Stages, bool]:
    """The task's stages, and whether all of them are convex."""
    stages = np.empty(len(task.steps.net_kw), SHORT_STAGE if packed and not task.steps.clipped_kw.any() else STAGE)
    bent = lay_out(stages, task.setup, task.steps, peaks.cap, packed)
    stages["floor_kwh"][-1] = 0.0 if task.start_kwh is None else task.end_kwh
    stages["holding"][-1] += end_price(task)
    return stages, bent == 0


def end_price(task: Task) -> float:
    """What keeps a record that repeats from ending with more than it starts with, where charging is paid for."""
    if task.start_kwh is not None:
        return 0.0
    lowest = min(task.steps.buy.min(), task.steps.sell[task.steps.exports].min(initial=0))
    return float(2 * max(-lowest, 0) / task.setup.charge_efficiency)


def solve_under(stages: Stages, task: Task, caps_kw: Array, start_kwh: float) -> Plan:
    """The cheapest schedule under given caps, whether or not the stages are convex."""
    if task.start_kwh is None:
        stages["floor_kwh"][-1] = start_kwh
    return Plan(start_kwh, _schedule(stages, task, caps_kw, start_kwh))


def _schedule(stages: Stages, task: Task, caps_kw: Array, start_kwh: float) -> Array:
    setup = task.setup
    price = np.abs(task.steps.buy).mean() + np.abs(task.steps.sell).mean() + setup.wear_cost_per_kwh
    tolerance = max(CURVE_TOLERANCE * price * setup.window_kwh, 1e-30)
    return nonconvex.schedule(stages, setup, caps_kw, start_kwh, tolerance, taper_of(setup))


def _read(task: Task, peaks: Peaks, plan: Plan) -> tuple[Array, float]:
    """The readings, with each cap for a register; and the energy stored at the end."""
    readings = np.zeros((KINDS, peaks.cap_edges[-1] + 1))
    stored_kwh = metering.read(task, plan, peaks.cap, peaks.window_edges, readings)
    return readings, stored_kwh[-1]


def _demand_kw(task: Task, peaks: Peaks) -> Array:
    """What a step's cap meets. In a longer demand window that is the window's mean, so its steps share the shaving."""
    net_kw, lengths = task.steps.net_kw, np.diff(peaks.window_edges) if is_windowed(peaks) else None
    if lengths is None:
        return net_kw
    mean_kw = np.add.reduceat(np.maximum(net_kw, 0), peaks.window_edges[:-1]) / lengths
    return np.repeat(mean_kw, lengths) + np.minimum(net_kw, 0)


def is_windowed(peaks: Peaks) -> bool:
    return len(peaks.price) > 0 and len(peaks.window_edges) <= len(peaks.cap)


def _releasing(peaks: Peaks, released: Mask, limit_kw: float) -> Peaks:
    gone, paid_kw = released[peaks.terms["cap"]], peaks.paid_kw.copy()
    terms = peaks.terms[gone]
    np.maximum.at(paid_kw, terms["charge"], terms["share"] * limit_kw - terms["above_kw"])
    cap = np.where(np.append(released, True)[peaks.cap], len(released), peaks.cap)
    return peaks._replace(cap=cap, terms=peaks.terms[~gone], paid_kw=paid_kw)


def _solve(task: Task, peaks: Peaks) -> Plan:
    stages, all_convex = staged(task, peaks)
    if is_windowed(peaks):
        stages["capped_kw"] += _demand_kw(task, peaks) - task.steps.net_kw
    if len(peaks.price) or task.start_kwh is None:
        return _Caps(stages, task, peaks).best().plan if all_convex else _search_caps(stages, task, peaks)
    if not all_convex:
        return solve_under(stages, task, np.full(1, np.inf), task.start_kwh)
    taper, change_kwh = taper_of(task.setup), np.empty(len(stages))
    convex.schedule(stages, task.setup, task.start_kwh, convex.new_slices(len(stages), taper), change_kwh, taper)
    return Plan(task.start_kwh, change_kwh)


class _Caps:
    """The search for the best caps on convex stages."""

    def __init__(self, stages: Stages, task: Task, peaks: Peaks) -> None:
        self.stages, self.task, self.peaks, self.taper = stages, task, peaks, taper_of(task.setup)
        self.ends = Ends(float(task.start_kwh or 0), float(task.end_kwh), task.start_kwh is None, end_price(task))
        self.room = FIRST_ROOM
        self._start_anew()

    def _start_anew(self) -> None:
        self.work, self.schedule, self.programme = new_search(self.task.setup, self.peaks, self.taper, self.room)

    def best(self) -> _Attempt:
        """Its cost is that of the demand charges, and of energy against an idle, empty battery."""
        stages, task, peaks = self.stages, self.task, self.peaks
        while True:
            work, ends, given = self.work, self.ends, (stages, task.setup, task.steps, _demand_kw(task, peaks), peaks)
            outcome = search(*given, ends, work, self.schedule, self.programme, self.taper)
            if outcome == FOUND:
                best = work.progress[0]
                return _Attempt(float(best["cost"]), Plan(float(best["start_kwh"]), work.best_kwh), work.best_kw)
            if outcome == CRAMPED and self.room < _MOST_ROOM:
                self.room *= 8
            else:
                end_kwh = _fullest_kwh(stages, task, ends.start_kwh) * (1 - 1e-9)
                if outcome != IMPOSSIBLE or ends.repeats or end_kwh >= ends.end_kwh:
                    raise NotSolvedError
                self.ends = ends._replace(end_kwh=end_kwh)
            self._start_anew()


def _fullest_kwh(stages: Stages, task: Task, kwh: float) -> float:
    """The most that can be stored at the end. It may be less than is asked for."""
    setup, taper = task.setup, taper_of(task.setup)
    fastest = stages["edge"][:, -1]
    for most in fastest.tolist():
        kwh *= setup.kept
        kwh = min(kwh + (most if taper is None else min(most, taper.in_kwh - taper.in_fall * kwh)), setup.window_kwh)
    return kwh


def _search_caps(stages: Stages, task: Task, peaks: Peaks) -> Plan:
    """Take the caps that are best for the convex hulls. Their cost is a lower bound; if it is far off, try others."""
    bends, setup = Bends(stages), task.setup
    hull = bends.relax()
    hulls = _Caps(stages, task, peaks)
    relaxed = hulls.best()
    missed = float((bends.excess(relaxed.plan) - hull).sum())
    if missed <= 1e-12 * abs(relaxed.cost):
        return relaxed.plan
    saving = _charged(peaks, np.minimum(hulls.work.idle_kw, setup.import_limit_kw)) - relaxed.cost - float(hull.sum())

    def mended(found: _Attempt) -> Plan:
        """The best plan under the caps of one that is best for convex costs."""
        if task.start_kwh is None:
            stages["floor_kwh"][-1] = found.plan.start_kwh
        steps, near = bends.around(found.plan, setup)
        start_kwh = setup.window_kwh if steps[0] else found.plan.start_kwh
        change_kwh = found.plan.change_kwh.copy()
        change_kwh[steps] = _schedule(near, task, found.caps_kw, start_kwh)
        return Plan(found.plan.start_kwh, change_kwh)

    def improved(plan: Plan, caps_kw: Array, going: _Caps | None = None) -> tuple[Plan, Array]:
        """Alternate between the best caps for a plan's directions of flow, and the best plan under those caps."""
        for attempt in range(3):
            if not bends.stiffen(plan) and attempt:
                break
            if going is not None:
                raise_costs(going.work, going.schedule, bends.steps, bends.excess(plan) - hull)
            stiff, going = (going or _Caps(stages, task, peaks)).best(), None
            plan, caps_kw = mended(stiff), stiff.caps_kw
        return plan, caps_kw

    def rated(plan: Plan, caps_kw: Array) -> _Attempt:
        readings, ends_kwh = _read(task, peaks, plan)
        floor_kwh = (plan.start_kwh if task.start_kwh is None else hulls.ends.end_kwh) - 1e-7 * setup.window_kwh
        held = ends_kwh >= floor_kwh and (is_windowed(peaks) or (readings[PEAK] <= caps_kw + 1e-7 * setup.kw).all())
        return _Attempt(_cost_of(task, peaks, readings) if held else np.inf, plan, caps_kw)

    def attempt(caps_kw: Array, start_kwh: float = relaxed.plan.start_kwh) -> _Attempt:
        bends.restore()
        return rated(solve_under(stages, task, caps_kw, start_kwh), caps_kw)

    def bettered(found: _Attempt) -> _Attempt:
        return min(found, rated(*improved(found.plan, found.caps_kw)))

    plan = mended(relaxed)
    if missed <= CLOSE_ENOUGH * saving:
        return plan
    if (missed <= NEAR_ENOUGH * saving or not len(peaks.price)) and not is_windowed(peaks):
        return improved(plan, relaxed.caps_kw, hulls)[0]
    best, bound = rated(plan, relaxed.caps_kw), cost(task, peaks, relaxed.plan) - missed
    if best.cost - bound <= NEAR_ENOUGH * saving:
        return min(best, rated(*improved(plan, relaxed.caps_kw, hulls))).plan
    # The best caps lie between the lowest that can be held, and those of a plan that minds no charge.
    bends.relax()
    low = _Caps(stages, task, peaks._replace(price=1000 * peaks.price)).best()
    free = attempt(np.append(np.full(len(low.caps_kw) - 1, task.setup.import_limit_kw), np.inf))
    low_kw, start_kwh = low.caps_kw[:-1], low.plan.start_kwh
    span_kw = np.maximum(_read(task, peaks, free.plan)[0][PEAK, :-1] - low_kw, 0)
    levels = [np.append(low_kw + share * span_kw, np.inf) for share in np.linspace(0, 1, 6, endpoint=False) ** 1.5]
    best = min(map(bettered, sorted([best, free, *(attempt(caps_kw, start_kwh) for caps_kw in levels)])[:2]))
    if len(stages) * len(low_kw) > _MOST_WORK_BY_CAP:
        return best.plan
    for cap in range(len(low_kw)):  # In a short stretch a single step can decide a cap.
        own, start_kwh = np.arange(len(low.caps_kw)) == cap, best.plan.start_kwh
        trials = (attempt(np.where(own, caps_kw, best.caps_kw), start_kwh) for caps_kw in (*levels, free.caps_kw))
        best = min([best, *map(bettered, sorted(trials)[:2])])
    return best.plan
