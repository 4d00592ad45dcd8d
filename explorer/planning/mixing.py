"""The cheapest schedule when the price of energy depends on its amount: tiers, netting, a minimum, a limit on cycles.

At any given prices the solver is exact, and mostly the prices that hold at its result are those that it was given.
Otherwise the optimum lies on a kink of the bill, and is a mix of schedules that are each best at some prices (Dantzig
and Wolfe 1960). A small linear programme mixes those found so far, month by month and so that the stored energy joins
up, and its dual values are the next prices to try. It ends when no prices give a schedule that would improve the mix.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from explorer.arrays import Array, Ints
from explorer.compiled.jit import kernel
from explorer.planning import simplex
from explorer.planning.charges import Charges
from explorer.planning.metering import COST, DISCHARGED, EXPORT, IMPORT, KINDS, PEAK, REVENUE
from explorer.planning.peaks import Peaks
from explorer.planning.stages import Plan, Task

MOST_ROUNDS = 80
GAP = 1e-9  # As a share of what the energy that passes the meter and the battery costs.
_MOST_RESTARTS = 3  # In one round.
_MOST_MOVES = 1024  # Of the simplex's inverse, for the average variable.

Solver = Callable[[Task, Peaks], Plan]


@dataclass(frozen=True)
class _Found:
    plan: Plan
    readings: Array
    stored_kwh: Array  # At the edges of the months.
    values: Array  # Of the bill's variables,
    slopes: Array  # and what it gains with each.


class _Prices(NamedTuple):
    """Of the bill's variables; and the constant that makes their sum a lower bound on it."""

    slopes: Array
    constant: float


def cheapest(task: Task, charges: Charges, assumed: Array, solve: Solver) -> tuple[Plan, Array]:
    """The plan, and its readings. The first prices are those that hold at the `assumed` readings."""

    def best_at(slopes: Array) -> _Found:
        plan = solve(*_priced(task, charges, slopes))
        readings, stored_kwh = charges.meter.read(task, plan)
        return _Found(plan, readings, stored_kwh, *charges.at(readings))

    def cost_of(one: _Found) -> float:
        return float((charges.direct * one.values).sum())

    def bound_by(prices: _Prices) -> float:
        """What no schedule can undercut, given that the last one found is the best at these prices."""
        return prices.constant + float((prices.slopes * found[-1].values)[priced].sum())

    found: list[_Found] = []
    priced = np.append(
        np.arange(charges.readings) // (charges.readings // KINDS) != PEAK, np.zeros(len(charges.hinges), bool)
    )
    priced[charges.demand_hinges] = True
    (values, slopes), bounds = charges.at(assumed), []
    for _ in range(2):
        found.append(best_at(slopes))
        if (np.abs(slopes - found[-1].slopes) <= 1e-12 * np.abs(found[-1].slopes) + 1e-15)[priced].all():
            return found[-1].plan, found[-1].readings
        constant = charges.cost.constant + float((charges.direct * values).sum() - (slopes * values)[priced].sum())
        bounds.append((bound_by(tangent := _Prices(slopes, constant)), tangent))
        values, slopes = found[-1].values, found[-1].slopes

    mixer, strayed = _Mixer(task, charges, found[0]), False
    bound, tightest = max(bounds, key=lambda pair: pair[0])
    weights: Array = np.empty((0, 0))
    for number in range(MOST_ROUNDS):
        mix = mixer.mix(found)
        for first in sorted(found, key=cost_of)[:_MOST_RESTARTS]:
            if mix is None:  # Rounding errors build up from round to round, and differ with the first schedule.
                mixer = _Mixer(task, charges, first)
                mix = mixer.mix(found)
        if mix is None:
            break
        weights = mix
        if mixer.cost - bound <= GAP * mixer.stake:
            break
        prices = mixer.prices()
        if strayed:  # The programme's prices swing widely, so go only half the way to them (Wentges 1997).
            prices = _Prices((prices.slopes + tightest.slopes) / 2, (prices.constant + tightest.constant) / 2)
        found.append(best_at(prices.slopes))
        own = bound_by(prices)
        strayed = number > 0 and bound - own > mixer.cost - bound  # The first mix knows too little to tell.
        if own > bound:
            bound, tightest = own, prices
    if len(weights):
        steps = np.diff(charges.meter.month_edges)
        used = [(share, one.plan) for share, one in zip(weights, found, strict=False) if share.any()]
        change_kwh = sum(np.repeat(share, steps) * plan.change_kwh for share, plan in used)
        start_kwh = sum(float(share[0]) * plan.start_kwh for share, plan in used)
        plan = Plan(start_kwh if task.start_kwh is None else task.start_kwh, np.asarray(change_kwh))
        readings, stored_kwh = charges.meter.read(task, plan)
        found.append(_Found(plan, readings, stored_kwh, *charges.at(readings)))
    best = min(found, key=cost_of)
    return best.plan, best.readings


def _priced(task: Task, charges: Charges, slopes: Array) -> tuple[Task, Peaks]:
    meter, steps = charges.meter, task.steps
    price = slopes[: charges.readings].reshape(KINDS, -1)
    buy, sell = np.empty((2, len(steps.buy)))
    _price(steps.buy, steps.sell, meter.register, price, buy, sell)
    setup = task.setup._replace(discharge_cost_per_kwh=float(price[DISCHARGED, 0]))
    priced = replace(task, setup=setup, steps=steps._replace(buy=buy, sell=sell))
    return priced, meter.peaks(charges.demands, slopes[charges.demand_hinges])


@kernel
def _price(buy: Array, sell: Array, register: Ints, price: Array, new_buy: Array, new_sell: Array) -> None:
    for t in range(len(buy)):
        own = np.uint64(register[t])
        new_buy[t] = paid = buy[t] * price[COST, own] + price[IMPORT, own]
        earned = sell[t] * -price[REVENUE, own] - price[EXPORT, own]
        # A rounding error would bend the stage.
        new_sell[t] = paid if abs(earned - paid) <= 1e-12 * abs(paid) else earned


class _Rows(NamedTuple):
    """For the simplex. The first three are alike in length, in any order."""

    row: Ints
    variable: Ints
    factor: Array
    least: Array


class _Mixer:
    """The dual of the programme that mixes schedules, to which each of them adds a row for each month.

    Its variables are the price of each amount under a hinge, each month's least cost at those prices, and the worth of
    a kWh at each month's start. All is counted from the `first` schedule, since schedules differ little beside their
    size, and rows that are nearly alike would cost precision.
    """

    def __init__(self, task: Task, charges: Charges, first: _Found) -> None:
        self.charges, self.first, self.repeats, self.mixed = charges, first, task.start_kwh is None, 0
        table, self.direct = charges.table, charges.direct
        self.month_of = np.tile(np.searchsorted(charges.meter.months, charges.meter.tariff.register_month), KINDS)
        self.months = months = len(charges.meter.months)
        self.month_of = np.minimum(self.month_of, months - 1)  # Registers of other months read zero.
        self.variable, self.factor = table.variables, table.factors
        self.on_peak = self.variable // (charges.readings // KINDS) == PEAK
        self.hinge, self.constants, self.row = self._merged()
        amounts = len(self.constants)

        dearest = np.maximum(self.direct, 0)
        self.read = read = self.variable < charges.readings
        for k in np.flatnonzero(~read)[::-1].tolist():
            dearest[self.variable[k]] += max(self.factor[k], 0) * dearest[self.hinge[self.row[k]]]
        np.add.at(dearest, self.variable[read], np.maximum(self.factor[read], 0) * dearest[self.hinge[self.row[read]]])
        # The factors of readings add up to one for each month and amount.
        pairs, self.pair = np.unique(self.month_of[self.variable[read]] * amounts + self.row[read], return_inverse=True)
        self.pair_month, self.pair_amount = np.divmod(pairs, amounts)
        setup, sizes = task.setup, np.abs(first.values)
        price = float(np.abs(task.steps.buy).mean() + np.abs(task.steps.sell).mean()) + 1e-9
        self.stake = price * float(np.abs(task.steps.net_kw).sum() + setup.kw * len(task.steps.net_kw)) * setup.dt
        size = np.abs(self.constants) + np.bincount(self.row, np.abs(self.factor) * sizes[self.variable], amounts)
        self.high = np.concatenate([dearest[self.hinge], np.full(2 * months, self.stake)])
        shortfall = setup.shortfall_cost_per_kwh if task.steps.net_kw.max() > setup.import_limit_kw else 0.0
        per_kwh = np.abs(task.steps.buy).max() + np.abs(task.steps.sell).max() + shortfall + setup.wear_cost_per_kwh
        worth = (
            4 * (per_kwh + dearest.max() + dearest[charges.demand_hinges].sum() / setup.dt) / setup.charge_efficiency
        )
        self.high[amounts + months :] = worth
        self.low = np.concatenate([np.zeros(amounts), np.full(months, -np.inf), np.full(months, -worth)])
        if not self.repeats:
            self.low[-months] = self.high[-months] = 0.0
        self.first_amounts = self._amounts(first)
        at_first = np.bincount(self.pair_amount, self.first_amounts, amounts)
        self.objective = np.concatenate([-self.constants - at_first, -np.ones(months), np.zeros(months)])
        rows = len(charges.hinges) + (MOST_ROUNDS + 2) * months
        count, factors = len(self.objective), (MOST_ROUNDS + 3) * (len(self.factor) + amounts + 3 * months)
        self.lp = simplex.new_simplex(count, rows, factors, count * min(count, _MOST_MOVES))
        scale = np.minimum(self.stake / months / (size + 1e-30), dearest[self.hinge] + 1e-30)
        # The simplex overlooks small errors in a price for each scale, so no range may span many scales to no effect.
        worth_scale = min(self.stake / months / (setup.window_kwh + 1e-30), worth)
        variables = self.lp.variables
        variables["scale"] = np.append(scale, np.repeat([self.stake / months, worth_scale], months))
        variables["cost"], variables["low"], variables["high"] = self.objective, self.low, self.high

    def _merged(self) -> tuple[Ints, Array, Ints]:
        """Each amount's hinge and constant, and each factor's amount.

        A month's peaks under one hinge become one amount, their highest. A ratchet would have hundreds otherwise.
        """
        table, on_peak = self.charges.table, self.on_peak
        hinge = np.repeat(np.arange(self.charges.readings, len(self.direct)), np.diff(table.hinge_edges))
        stands_for = np.arange(len(hinge))
        row = np.repeat(stands_for, np.diff(table.amount_edges))
        group = hinge[row[on_peak]] * self.months + self.month_of[self.variable[on_peak]]
        _, firsts, same = np.unique(group, return_index=True, return_inverse=True)
        stands_for[row[on_peak]] = row[on_peak][firsts[same]]
        kept, number = np.unique(stands_for, return_inverse=True)
        return hinge[kept], table.constants[kept], number[row]

    def _amounts(self, found: _Found) -> Array:
        """What each month's readings put into each amount."""
        parts, on_peak = self.factor[self.read] * found.values[self.variable[self.read]], self.on_peak[self.read]
        amounts = np.bincount(self.pair, parts * ~on_peak).astype(float)
        np.maximum.at(amounts, self.pair[on_peak], parts[on_peak])
        return amounts

    @property
    def cost(self) -> float:
        """Of the best mix."""
        at_first = float((self.direct * self.first.values)[: self.charges.readings].sum())
        return self.charges.cost.constant + at_first - float((self.objective * self.lp.variables["x"]).sum())

    def mix(self, found: list[_Found]) -> Array | None:
        """The weights of the best mix, as (schedules, months), unless rounding errors have spoilt them."""
        if not self._add(found):
            return None
        weights = simplex.multipliers(self.lp, self.mixed * self.months).reshape(-1, self.months)
        weights = np.where(weights > 1e-12, weights, 0)
        sums: Array = weights.sum(axis=0)
        return weights / sums if (np.abs(sums - 1) < 1e-4).all() else None

    def _add(self, found: list[_Found]) -> bool:
        """Take in the schedules that are new. Returns whether the programme could be solved."""
        blocks = [self._rows(one) for one in found[self.mixed :]]
        if not self.mixed:
            blocks.insert(0, self._hinge_rows())
        self.mixed, starts = len(found), np.cumsum([0, *(len(rows.least) for rows in blocks)])
        moved = (rows._replace(row=rows.row + start) for rows, start in zip(blocks, starts, strict=False))
        rows = _Rows(*map(np.concatenate, zip(*moved, strict=True)))
        order = np.argsort(rows.row, kind="stable")
        edges = np.searchsorted(rows.row[order], np.arange(starts[-1] + 1))
        return simplex.extend(self.lp, edges, rows.variable[order], rows.factor[order], rows.least) >= 0

    def _hinge_rows(self) -> _Rows:
        """The amounts under a hinge share no more than its own price."""
        first, on_hinges = self.charges.readings, ~self.read
        return _Rows(
            np.append(self.hinge, self.variable[on_hinges]) - first,
            np.append(np.arange(len(self.hinge)), self.row[on_hinges]),
            np.append(np.full(len(self.hinge), -1.0), self.factor[on_hinges]),
            -self.direct[first:],
        )

    def _rows(self, found: _Found) -> _Rows:
        """One for each month."""
        months, readings = np.arange(self.months), (found.readings - self.first.readings).ravel()
        stored_kwh = found.stored_kwh - self.first.stored_kwh
        cost, worth = len(self.hinge), len(self.hinge) + self.months
        amounts = self._amounts(found) - self.first_amounts
        left_kwh = np.append(stored_kwh[1:-1], stored_kwh[0] if self.repeats else 0.0)
        if self.months == 1:  # It would be worth the same at both ends.
            stored_kwh, left_kwh = stored_kwh - left_kwh, np.zeros(1)
        return _Rows(
            np.concatenate([self.pair_month, months, months, months]),
            np.concatenate([self.pair_amount, cost + months, worth + months, worth + (months + 1) % self.months]),
            np.concatenate([amounts, np.full(self.months, -1.0), stored_kwh[:-1], -left_kwh]),
            -np.bincount(self.month_of, self.direct[: len(readings)] * readings, self.months).astype(float),
        )

    def prices(self) -> _Prices:
        price = np.maximum(self.lp.variables["x"][: len(self.hinge)], 0)
        price[np.isin(self.hinge, self.charges.demand_hinges)] = 0  # The solver minds those hinges itself.
        slopes = self.direct + np.bincount(self.variable, self.factor * price[self.row], len(self.direct))
        return _Prices(slopes, self.charges.cost.constant + float((price * self.constants).sum()))
