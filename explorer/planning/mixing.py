"""The cheapest schedule when the price of energy depends on its amount: tiers, netting, a minimum, a limit on cycles.

At any given prices the solver is exact, and mostly the prices that hold at its result are those that it was given.
Otherwise the optimum lies on a kink of the bill, and is a mix of schedules that are each best at some prices (Dantzig
and Wolfe 1960). A small linear programme mixes those found so far, month by month and so that the stored energy joins
up, and its dual values are the next prices to try. It ends when no prices give a schedule that would improve the mix.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from explorer.arrays import Array
from explorer.planning import simplex
from explorer.planning.charges import Charges
from explorer.planning.metering import COST, DISCHARGED, EXPORT, IMPORT, KINDS, PEAK, REVENUE
from explorer.planning.peaks import Peaks
from explorer.planning.stages import Plan, Task

MOST_ROUNDS = 80
GAP = 1e-9  # As a share of what the energy that passes the meter and the battery costs.

Solver = Callable[[Task, Peaks], Plan]


@dataclass(frozen=True)
class _Found:
    plan: Plan
    readings: Array
    stored_kwh: Array  # At the edges of the months.
    values: list[float]  # Of the bill's variables.


def cheapest(task: Task, charges: Charges, solve: Solver) -> tuple[Plan, Array]:
    """The plan, and its readings."""

    def best_at(slopes: Array) -> _Found:
        plan = solve(*_priced(task, charges, slopes))
        readings, stored_kwh = charges.meter.read(task, plan)
        return _Found(plan, readings, stored_kwh, charges.values(readings))

    found, slopes = [], charges.slopes(charges.assumed)
    priced = np.append(
        np.arange(charges.readings) // (charges.readings // KINDS) != PEAK, np.zeros(len(charges.hinges), bool)
    )
    priced[charges.demand_hinges] = True
    for _ in range(2):
        found.append(best_at(slopes))
        given, slopes = slopes, charges.slopes(found[-1].values)
        if np.allclose(given[priced], slopes[priced], rtol=1e-12, atol=1e-15):
            return found[-1].plan, found[-1].readings

    mixer, bound = _Mixer(task, charges, found[0]), -np.inf
    weights: Array = np.empty((0, 0))
    for _ in range(MOST_ROUNDS):
        if not mixer.add(found):
            break
        weights = mixer.weights()
        if mixer.cost - bound <= GAP * mixer.stake:
            break
        slopes, constant = mixer.prices()
        found.append(best_at(slopes))
        bound = max(bound, constant + float((slopes * found[-1].values)[priced].sum()))
    if len(weights):
        steps = np.diff(charges.meter.month_edges)
        used = [(share, one.plan) for share, one in zip(weights, found, strict=False) if share.any()]
        change_kwh = sum(np.repeat(share, steps) * plan.change_kwh for share, plan in used)
        start_kwh = sum(float(share[0]) * plan.start_kwh for share, plan in used)
        plan = Plan(start_kwh if task.start_kwh is None else task.start_kwh, np.asarray(change_kwh))
        readings, stored_kwh = charges.meter.read(task, plan)
        found.append(_Found(plan, readings, stored_kwh, charges.values(readings)))
    best = min(found, key=lambda one: charges.cost.at(one.values))
    return best.plan, best.readings


def _priced(task: Task, charges: Charges, slopes: Array) -> tuple[Task, Peaks]:
    meter, steps = charges.meter, task.steps
    price = slopes[: charges.readings].reshape(KINDS, -1)
    buy = steps.buy * price[COST, meter.register] + price[IMPORT, meter.register]
    sell = steps.sell * -price[REVENUE, meter.register] - price[EXPORT, meter.register]
    sell = np.where(np.abs(sell - buy) <= 1e-12 * np.abs(buy), buy, sell)  # A rounding error would bend the stage.
    setup = task.setup._replace(discharge_cost_per_kwh=float(price[DISCHARGED, 0]))
    priced = replace(task, setup=setup, steps=steps._replace(buy=buy, sell=sell))
    return priced, meter.peaks(charges.demands, slopes[charges.demand_hinges])


class _Mixer:
    """The dual of the programme that mixes schedules, to which each of them adds a row for each month.

    Its variables are the price of each amount under a hinge, each month's least cost at those prices, and the worth of
    a kWh at each month's start.
    """

    def __init__(self, task: Task, charges: Charges, first: _Found) -> None:
        self.charges, self.repeats, self.mixed = charges, task.start_kwh is None, 0
        amounts = [(i, amount) for i, some in enumerate(charges.hinges, charges.readings) for amount in some]
        self.hinge = np.array([i for i, _ in amounts], np.int64)
        self.constants = np.array([amount.constant for _, amount in amounts])
        entries = [(row, *entry) for row, (_, amount) in enumerate(amounts) for entry in amount.factors.items()]
        self.row, self.variable, self.factor = map(np.array, zip(*entries, strict=True))
        self.direct = np.array([charges.cost.factors.get(i, 0.0) for i in range(len(first.values))])
        self.month_of = np.tile(np.searchsorted(charges.meter.months, charges.meter.tariff.register_month), KINDS)
        self.months = months = len(charges.meter.months)
        self.month_of = np.minimum(self.month_of, months - 1)  # Registers of other months read zero.

        dearest = np.maximum(self.direct, 0)
        for row, variable, factor in reversed(entries):
            dearest[variable] += max(factor, 0) * dearest[self.hinge[row]]
        setup, sizes = task.setup, np.abs(first.values)
        price = float(np.abs(task.steps.buy).mean() + np.abs(task.steps.sell).mean()) + 1e-9
        self.stake = price * float(np.abs(task.steps.net_kw).sum() + setup.kw * len(task.steps.net_kw)) * setup.dt
        size = np.abs(self.constants) + np.bincount(self.row, np.abs(self.factor) * sizes[self.variable], len(amounts))
        self.high = np.concatenate([dearest[self.hinge], np.zeros(2 * months)])
        shortfall = setup.shortfall_cost_per_kwh if task.steps.net_kw.max() > setup.import_limit_kw else 0.0
        per_kwh = np.abs(task.steps.buy).max() + np.abs(task.steps.sell).max() + shortfall + setup.wear_cost_per_kwh
        worth = (
            4 * (per_kwh + dearest.max() + dearest[charges.demand_hinges].sum() / setup.dt) / setup.charge_efficiency
        )
        self.high[len(amounts) + months :] = worth
        self.low = np.concatenate([np.zeros(len(amounts)), np.full(months, -np.inf), np.full(months, -worth)])
        if not self.repeats:
            self.low[-months] = self.high[-months] = 0.0
        self.objective = np.concatenate([-self.constants, -np.ones(months), np.zeros(months)])
        rows = len(charges.hinges) + (MOST_ROUNDS + 2) * months
        count, factors = len(self.objective), (MOST_ROUNDS + 3) * (len(entries) + len(amounts) + 3 * months)
        self.lp = simplex.new_simplex(count, rows, factors, count * count)
        scale = np.minimum(self.stake / months / (size + 1e-30), dearest[self.hinge] + 1e-30)
        variables = self.lp.variables
        variables["scale"] = np.concatenate([scale, np.full(months, self.stake / months), np.full(months, price)])
        variables["cost"], variables["low"], variables["high"] = self.objective, self.low, self.high

    @property
    def cost(self) -> float:
        """Of the best mix."""
        return self.charges.cost.constant - float((self.objective * self.lp.variables["x"]).sum())

    def add(self, found: list[_Found]) -> bool:
        """Take in the schedules that are new. Returns whether the programme could be solved."""
        blocks = [self._rows(one) for one in found[self.mixed :]]
        if not self.mixed:
            (rows, least), count = blocks[0], len(self.hinge)
            most = np.abs(rows) * np.maximum(self.high, np.where(np.isfinite(self.low), -self.low, 0))
            self.lp.variables["high"][count : count + self.months] = 2 * (most.sum(axis=1) + np.abs(least)) + self.stake
            blocks.insert(0, self._hinge_rows())
        rows, least = (np.concatenate(parts) for parts in zip(*blocks, strict=True))
        row, variable = np.nonzero(rows)
        edges = np.searchsorted(row, np.arange(len(rows) + 1))
        self.mixed = len(found)
        return simplex.extend(self.lp, edges, np.ascontiguousarray(variable), rows[row, variable], least) >= 0

    def _hinge_rows(self) -> tuple[Array, Array]:
        """The amounts under a hinge share no more than its own price."""
        first, rows = self.charges.readings, np.zeros((len(self.charges.hinges), len(self.objective)))
        rows[self.hinge - first, np.arange(len(self.hinge))] = -1
        on_hinges = self.variable >= first
        rows[self.variable[on_hinges] - first, self.row[on_hinges]] += self.factor[on_hinges]
        return rows, -self.direct[first:]

    def _rows(self, found: _Found) -> tuple[Array, Array]:
        count, months, readings = len(self.hinge), np.arange(self.months), found.readings.ravel()
        rows, read = np.zeros((self.months, len(self.objective))), self.variable < len(readings)
        variable = self.variable[read]
        np.add.at(rows, (self.month_of[variable], self.row[read]), self.factor[read] * readings[variable])
        rows[months, count + months] = -1
        rows[months, count + self.months + months] = found.stored_kwh[:-1]
        rows[months[:-1], count + self.months + months[1:]] -= found.stored_kwh[1:-1]
        if self.repeats:
            rows[-1, count + self.months] -= found.stored_kwh[0]
        costs = np.bincount(self.month_of, self.direct[: len(readings)] * readings, self.months)
        return rows, -costs.astype(float)

    def weights(self) -> Array:
        """(schedules, months)"""
        weights = simplex.multipliers(self.lp, self.mixed * self.months).reshape(-1, self.months)
        weights = np.where(weights > 1e-12, weights, 0)
        return weights / weights.sum(axis=0)

    def prices(self) -> tuple[Array, float]:
        """The price of each of the bill's variables; and the constant that makes their sum a lower bound on it."""
        price = np.maximum(self.lp.variables["x"][: len(self.hinge)], 0)
        price[np.isin(self.hinge, self.charges.demand_hinges)] = 0  # The solver minds those hinges itself.
        slopes = self.direct + np.bincount(self.variable, self.factor * price[self.row], len(self.direct))
        return slopes, self.charges.cost.constant + float((price * self.constants).sum())
