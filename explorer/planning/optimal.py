"""Dispatch with foresight: the cheapest schedule for a whole record, each billing period or a rolling window."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from explorer.arrays import Array, Mask
from explorer.planning import metering, mixing, solver
from explorer.planning.charges import Charges, Known, Side, Warranty, is_plain, plain_demands
from explorer.planning.metering import COST, DISCHARGED, IMPORT, PEAK, Demands, Meter
from explorer.planning.peaks import Peaks
from explorer.planning.stages import Plan, Steps, Task
from explorer.tariffs.tariff import Tariff

MOST_DESCENTS = 8
MOST_STEPS_FOR_HIGHS = 3000
REPLAN_H = 24  # A rolling window moves on by this, or by half its length.


@dataclass(frozen=True)
class Planner:
    """Plans any battery under one tariff, and keeps what they all share."""

    tariff: Tariff
    dt: float
    per_year: float

    @cached_property
    def whole(self) -> Meter:
        return Meter(self.tariff, slice(0, len(self.tariff.buy)), self.dt, self.per_year)

    @cached_property
    def _plain(self) -> tuple[Demands, Array] | None:
        return plain_demands(self.tariff, self.per_year) if is_plain(self.tariff) else None

    @cached_property
    def _whole_peaks(self) -> Peaks | None:
        return None if self._plain is None else self.whole.peaks(*self._plain)

    @cached_property
    def _known(self) -> Known:
        return Known()

    @cached_property
    def _prices(self) -> tuple[Array, Array, Mask]:
        tariff = self.tariff
        buy, sell = (np.require(price, float, ("C", "W")) for price in (tariff.buy, tariff.sell))
        return buy, sell, sell >= 0

    def steps(self, net_kw: Array, *reach_kw: Array) -> Steps:
        """`reach_kw` are the last three fields of `Steps`, if any."""
        return Steps(np.require(net_kw, float, ("C", "W")), *self._prices, *reach_kw)

    def joined(self, task: Task) -> Plan:
        """The optimum of the whole record."""
        return self.plan(task, self.whole, task.setup.most_discharged_kw * len(task.steps.net_kw) * self.dt)

    def apart(self, task: Task) -> Plan:
        """Each billing period takes over the store as it was left, and leaves `task.end_kwh`."""
        return self._in_turn(
            task, [(first, stop, stop) for first, stop in pairwise(self.tariff.billing_edges.tolist())]
        )

    def rolling(self, task: Task, foresight_h: float) -> Plan:
        """Each plan sees so far and leaves `task.end_kwh`, and only its first part is followed."""
        edges, seen = self.tariff.window_edges, max(round(foresight_h / self.dt), 1)
        kept = max(min(round(REPLAN_H / self.dt), seen // 2), 1)
        firsts = np.union1d(edges[np.searchsorted(edges, np.arange(0, edges[-1], kept))], edges[-1])
        stops = edges[np.minimum(np.searchsorted(edges, firsts[:-1] + seen), len(edges) - 1)]
        last = int(np.argmax(stops == edges[-1]))  # The first plan that sees the end is followed to it.
        untils = np.append(firsts[1 : last + 1], edges[-1])
        return self._in_turn(task, list(zip(firsts.tolist(), untils.tolist(), stops.tolist(), strict=False)))

    def _in_turn(self, task: Task, stretches: list[tuple[int, int, int]]) -> Plan:
        """Plan from each first step to each stop, and follow that up to the step between them.

        Of later steps a plan knows no peak, and takes their energy to be what it is without the battery.
        """
        setup, change_kwh = task.setup, np.zeros(len(task.steps.net_kw))
        start_kwh = kwh = task.end_kwh if task.start_kwh is None else task.start_kwh
        past = np.zeros(self.whole.others.shape)
        ahead = None if self._plain is not None else self.whole.read(task, Plan(0.0, change_kwh))[0]

        def read(first: int, stop: int, plan: Plan, readings: Array) -> float:
            meter, own = replace(self.whole, steps=slice(first, stop)), task.steps.part(slice(first, stop))
            return float(metering.read(Task(setup, own, 0.0), plan, meter.register, meter.window_edges, readings)[-1])

        def idle(first: int, stop: int) -> Array:
            readings = np.zeros(past.shape)
            read(first, stop, Plan(0.0, np.zeros(stop - first)), readings)
            return readings

        for first, until, stop in stretches:
            elsewhere = past.copy()
            if ahead is not None:
                elsewhere += ahead - idle(first, stop)
                elsewhere[PEAK], ahead = past[PEAK], ahead - idle(first, until)
            meter = replace(self.whole, steps=slice(first, stop), elsewhere=elsewhere)
            most_kwh = max(setup.most_discharged_kw * stop * self.dt - past[DISCHARGED].sum(), 0.0)
            plan = self.plan(Task(setup, task.steps.part(meter.steps), kwh, task.end_kwh), meter, most_kwh)
            change_kwh[first:until] = plan.change_kwh[: until - first]
            kwh = read(first, until, plan, past)
        return Plan(start_kwh, change_kwh)

    def plan(self, task: Task, meter: Meter, most_kwh: float = np.inf) -> Plan:
        """The cheapest schedule for one stretch that discharges no more than `most_kwh`."""
        if self._plain is not None and most_kwh == np.inf:
            demands, per_kw = self._plain
            peaks = self._whole_peaks if meter is self.whole else None
            if peaks is None:
                peaks = meter.peaks(replace(demands, paid_kw=demands.billed_kw(meter.others[PEAK])), per_kw)
            return _solver(meter)(task, peaks)
        known = self._known if meter is self.whole else Known()
        if most_kwh == np.inf:
            return _Search(task, meter, None, known).best().plan
        # The least price that keeps the limit is not known, and one far above it would cost precision.
        price = float(np.abs(task.steps.buy).max() + np.abs(task.steps.sell).max()) + 1e-6
        for _ in range(8):
            best = _Search(task, meter, Warranty(most_kwh * (1 - 1e-7), price), known).best()
            if best.readings[DISCHARGED].sum() <= most_kwh + 1e-12 * task.setup.window_kwh:
                break
            price *= 30
        return best.plan


def has_long_windows(tariff: Tariff) -> bool:
    """Whether demand is billed on windows longer than the step."""
    per_kw = tariff.energy_tiers is not None and np.isfinite(tariff.energy_tiers.upto_kwh_per_kw).any()
    return len(tariff.window_edges) <= len(tariff.buy) and bool(tariff.demand or tariff.usage_hours or per_kw)


def _solver(meter: Meter) -> mixing.Solver:
    """The compiled solver caps each step. For a cap on a longer window's mean, HiGHS is exact but slow."""

    def solve(task: Task, peaks: Peaks) -> Plan:
        short = len(meter.tariff.buy) <= MOST_STEPS_FOR_HIGHS
        if not (solver.is_windowed(peaks) and (short or task.steps.net_kw.max() > task.setup.import_limit_kw)):
            with suppress(solver.NotSolvedError):
                return solver.solve(task, peaks)
        from explorer.planning import highs  # scipy is slow to import.

        return highs.solve(task, peaks)

    return solve


@dataclass(frozen=True, order=True)
class _Result:
    cost: float  # By the bill itself.
    plan: Plan = field(compare=False)
    readings: Array = field(compare=False)
    monthly: Array = field(compare=False)


class _Search:
    """Over the ways in which the terms of a bill that are not convex can be taken."""

    def __init__(self, task: Task, meter: Meter, warranty: Warranty | None, known: Known) -> None:
        self.task, self.meter, self.tariff, self.warranty = task, meter, meter.tariff, warranty
        self.idle = meter.read(task, Plan(0.0, np.zeros(len(task.steps.net_kw))))[0]
        self._known = known
        self._last: Charges | None = None

    def best(self) -> _Result:
        usage, years = self.tariff.usage_hours, self.tariff.years
        if usage is None:
            return self._among_tiers(())
        below, above = (self._on_sides((Side(above),) * len(years)) for above in (False, True))
        cheaper = [(year.part_weight * (above.monthly - below.monthly)).sum() < 0 for year in years]
        return min(below, above, *([self._on_sides(tuple(map(Side, cheaper)))] if len(set(cheaper)) > 1 else []))

    def _on_sides(self, sides: tuple[Side, ...]) -> _Result:
        """A year that ends up with a dearer fee than it was planned for is held to its side of the line."""
        usage, years = self.tariff.usage_hours, self.tariff.years
        assert usage is not None
        best = last = self._among_tiers(sides)
        for attempt in range(4):
            whole, held = self.meter.whole(last.readings), list(sides)
            for number, (year, side) in enumerate(zip(years, sides, strict=True)):
                kwh, kw = (year.kwh_weight * whole[IMPORT]).sum(), whole[PEAK, year.registers].max()
                fees = [fee.buy * kwh + fee.demand_charge * kw for fee in (usage.below, usage.above)]
                crossed = (kwh >= usage.hours * kw * (1 - 1e-12)) != side.above
                if not side.above and ((crossed and fees[0] < fees[1]) or (side.least_kw and attempt < 3)):
                    held[number] = Side(False, least_kw=kwh / usage.hours * (1 + 1e-6 * 10 ** (attempt * crossed)))
                elif side.above and crossed and fees[1] < fees[0] and (not side.price or kwh > 0.99 * usage.hours * kw):
                    # A mix of schedules wastes less than they do, and so can fall short of the hours that it aims at.
                    hours = side.hours * (usage.hours * kw / kwh) ** 2 if side.price else usage.hours * (1 + 1e-8)
                    held[number] = Side(True, hours=hours, price=np.abs(self.task.steps.buy).mean() + usage.above.buy)
            if tuple(held) == sides:
                break
            sides = tuple(held)
            last = self._among_tiers(sides)
            best = min(best, last)
        return best

    def _among_tiers(self, sides: tuple[Side, ...]) -> _Result:
        """Start from the site without a battery, and then from readings well below and well above those found."""
        tried: set[tuple[int, ...]] = set()
        self._last = None
        results = list(self._descend(self.idle, sides, tried))
        if tried != {()}:
            found = min(results).readings
            results += [one for way in (-1, 1) for one in self._descend(self._moved(found, way), sides, tried)]
            cheapest = np.argmin([one.monthly for one in results], axis=0)[self.tariff.register_month]
            by_month = np.array([results[one].readings[:, register] for register, one in enumerate(cheapest)]).T
            results += self._descend(by_month, sides, tried)
        return min(results)

    def _moved(self, readings: Array, way: int) -> Array:
        """About as far as other prices could move them."""
        setup, moved = self.task.setup, readings.copy()
        hours = np.bincount(self.meter.register, minlength=readings.shape[1]) * setup.dt
        kwh = np.abs(readings[IMPORT] - self.idle[IMPORT]) + 0.15 * min(setup.window_kwh / 24, setup.kw / 2) * hours
        moved[IMPORT] = np.maximum(readings[IMPORT] + way * kwh, 0)
        moved[COST] *= np.divide(moved[IMPORT], readings[IMPORT], out=np.ones(len(kwh)), where=readings[IMPORT] > 0)
        moved[PEAK] = np.maximum(self.idle[PEAK] + way * setup.kw * (hours > 0), 0)
        return moved

    def _descend(self, assumed: Array, sides: tuple[Side, ...], tried: set[tuple[int, ...]]) -> Iterator[_Result]:
        least, charges = np.inf, self._last
        for attempt in range(MOST_DESCENTS):
            again = charges is not None and charges.linearised and attempt == 1
            if charges is not None and charges.choices_at(assumed) in tried and not again:
                return
            charges = self._last = self._charges(assumed, sides)
            if tuple(charges.choices) in tried and not again:
                return
            tried.add(tuple(charges.choices))
            task = self._reaching(sides)
            plan, readings = mixing.cheapest(task, charges, assumed, _solver(self.meter))
            if task.steps is not self.task.steps:
                readings = self.meter.read(self.task, plan)[0]
            monthly = self.meter.monthly_cost(readings)
            cost = float(monthly.sum())
            if self.warranty is not None:
                cost += self.warranty.price * max(readings[DISCHARGED].sum() - self.warranty.most_kwh, 0)
            yield _Result(cost, plan, readings, monthly)
            if cost >= least or not (charges.choices or charges.linearised):
                return
            # A little further on the way taken, so that a term which has reached its kink is taken the other way.
            least, assumed = cost, readings + 1e-4 * (readings - assumed)

    def _charges(self, assumed: Array, sides: tuple[Side, ...]) -> Charges:
        shared = not sides and self.warranty is None
        if shared and self._known.convex is not None:
            return self._known.convex
        charges = Charges(self.meter, assumed, sides, self.warranty, self._known)
        if shared and not charges.assumes:
            self._known.convex = charges
        return charges

    def _reaching(self, sides: tuple[Side, ...]) -> Task:
        """A year that is held below the line must reach its peak. Import at its highest load gets a bonus for that."""
        steps, usage = self.task.steps, self.tariff.usage_hours
        for year, side in zip(self.tariff.years, sides, strict=False):
            if usage is not None and side.least_kw and (within := year.registers[self.meter.register]).any():
                buy, top = steps.buy.copy(), np.argmax(np.where(within, steps.net_kw, -np.inf))
                buy[top] -= usage.below.demand_charge / (2 * len(sides) * self.meter.per_year * self.meter.dt)
                steps = steps._replace(buy=buy)
        return replace(self.task, steps=steps)
