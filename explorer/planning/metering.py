"""A stretch of a tariff as a planner sees it: its registers, what a plan leaves in them, and what that is billed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from explorer.arrays import Array, Ints, Mask
from explorer.compiled.jit import kernel
from explorer.planning.peaks import TERM, Peaks
from explorer.planning.stages import Plan, Setup, Steps, Task, battery_kw, reach_at
from explorer.tariffs import bill
from explorer.tariffs.tariff import Tariff

# Readings are (these, registers). `OTHER` is the money put on wear, on holding and on unserved energy.
KINDS = 8
IMPORT, EXPORT, PEAK, COST, REVENUE, DISCHARGED, UNSERVED, OTHER = range(KINDS)


@dataclass(frozen=True)
class Demands:
    """What charges on peaks are put on: each the highest of the registers' peaks times a share, less `above_kw`."""

    shares: Array  # (charges, registers)
    above_kw: Array
    paid_kw: Array  # What each bills in any case.

    @cached_property
    def entries(self) -> tuple[Ints, Ints, Array]:
        """The shares that are not zero, after their charges and registers."""
        charge, register = np.divmod(np.flatnonzero(self.shares != 0), self.shares.shape[1])
        return charge, register, self.shares[charge, register]

    def billed_kw(self, peak_kw: Array) -> Array:
        return np.maximum((self.shares * peak_kw).max(axis=1) - self.above_kw, self.paid_kw)


@dataclass(frozen=True)
class Meter:
    """Money is the record's own: the yearly bill over `per_year`. The tariff is `unseasoned`."""

    tariff: Tariff
    steps: slice
    dt: float
    per_year: float
    elsewhere: Array | None = None  # The readings of the other steps.

    @cached_property
    def others(self) -> Array:
        return np.zeros((KINDS, len(self.tariff.register_month))) if self.elsewhere is None else self.elsewhere

    @cached_property
    def register(self) -> Ints:
        """Of each step."""
        return self.tariff.register[self.steps].astype(np.int64)

    @cached_property
    def _present(self) -> Mask:
        """Of each register."""
        return np.bincount(self.register, minlength=len(self.tariff.register_month)) > 0

    @cached_property
    def month_edges(self) -> Ints:
        return np.flatnonzero(np.diff(self.tariff.register_month[self.register], prepend=-1, append=-1))

    @cached_property
    def months(self) -> Ints:
        return self.tariff.register_month[self.register[self.month_edges[:-1]]]

    @cached_property
    def window_edges(self) -> Ints:
        first, stop = np.searchsorted(self.tariff.window_edges, [self.steps.start, self.steps.stop])
        return np.append(self.tariff.window_edges[first:stop], self.steps.stop) - self.steps.start

    def peaks(self, demands: Demands, price: Array) -> Peaks:
        """A cap for each of the stretch's registers that a price is put on."""
        present = self._present
        charge, register, share = demands.entries
        counts = (price[charge] > 0) & present[register]
        charge, register = charge[counts], register[counts]
        charged, capped = np.flatnonzero(np.bincount(charge)), np.flatnonzero(np.bincount(register))
        cap_of = np.full(len(present), len(capped))
        cap_of[capped] = np.arange(len(capped))
        terms = np.empty(len(charge), TERM)
        terms["charge"], terms["cap"] = np.searchsorted(charged, charge), cap_of[register]
        terms["share"], terms["above_kw"] = share[counts], demands.above_kw[charge]
        cap_edges = np.append(np.searchsorted(self.tariff.register_month[capped], self.months), len(capped))
        return Peaks(
            cap_of.take(self.register),
            self.window_edges,
            self.month_edges,
            cap_edges,
            terms,
            price[charged],
            demands.paid_kw[charged],
        )

    def read(self, task: Task, plan: Plan) -> tuple[Array, Array]:
        """The stretch's own readings under a plan, and the energy stored at the edges of its months."""
        readings = np.zeros(self.others.shape)
        stored_kwh = read(task, plan, self.register, self.window_edges, readings)
        return readings, stored_kwh[self.month_edges]

    def whole(self, readings: Array) -> Array:
        """With the readings of the other steps."""
        whole = readings + self.others
        whole[PEAK] = np.maximum(readings[PEAK], self.others[PEAK])
        return whole

    def monthly_cost(self, readings: Array) -> Array:
        """The bill, and the money in `OTHER`."""
        whole = self.whole(readings)[:, :, None]
        meter = bill.Readings(whole[IMPORT], whole[EXPORT], whole[PEAK], whole[COST], whole[REVENUE])
        parts = bill.bill(self.tariff, meter, self.per_year)
        billed = parts.energy_charge + parts.demand_charge + parts.fixed_charge - parts.export_revenue
        return (billed / self.per_year + bill.monthly_sum(self.tariff, whole[OTHER]))[:, 0]


def read(task: Task, plan: Plan, register: Ints, window_edges: Ints, readings: Array) -> Array:
    """Add a plan's flows to `readings`. Returns the stored energy before each step, and at the end."""
    stored_kwh = np.empty(len(register) + 1)
    stored_kwh[0] = plan.start_kwh
    _read(task.setup, task.steps, plan.change_kwh, register, window_edges, readings, stored_kwh)
    return stored_kwh


@kernel
def _read(
    setup: Setup, steps: Steps, change_kwh: Array, register: Ints, edges: Ints, readings: Array, stored_kwh: Array
) -> None:
    for window in range(len(edges) - 1):
        summed_kw = 0.0
        for t in range(edges[window], edges[window + 1]):
            power_kw, own = battery_kw(setup, change_kwh[t]), register[t]
            stored_kwh[t + 1] = min(max(stored_kwh[t] * setup.kept + change_kwh[t], 0.0), setup.window_kwh)
            need_kw = steps.net_kw[t] - max(power_kw, min(power_kw + reach_at(setup, steps, t)[2], 0.0))
            import_kw = min(max(need_kw, 0.0), setup.import_limit_kw)
            export_kw = min(max(-need_kw, 0.0), setup.export_limit_kw) if steps.exports[t] else 0.0
            unserved_kw = need_kw - import_kw if need_kw - import_kw > 1e-11 * (need_kw + 1) else 0.0
            other = setup.wear_cost_per_kwh * abs(power_kw) + setup.holding_cost_per_kwh_h * stored_kwh[t + 1]
            other += setup.shortfall_cost_per_kwh * max(unserved_kw, 0.0)
            readings[IMPORT, own] += import_kw * setup.dt
            readings[EXPORT, own] += export_kw * setup.dt
            readings[COST, own] += import_kw * setup.dt * steps.buy[t]
            readings[REVENUE, own] += export_kw * setup.dt * steps.sell[t]
            readings[DISCHARGED, own] += max(power_kw, 0.0) * setup.dt
            readings[UNSERVED, own] += max(unserved_kw, 0.0) * setup.dt
            readings[OTHER, own] += other * setup.dt
            summed_kw += import_kw
        own = register[edges[window]]
        readings[PEAK, own] = max(readings[PEAK, own], summed_kw / (edges[window + 1] - edges[window]))
