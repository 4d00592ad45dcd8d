"""The bill as a convex function of a stretch's readings.

Some terms of a bill are not convex: a price that falls with the amount, credit that outlasts a minimum charge, a
surplus that is carried into a dearer month. Each is raised until it is convex, and stays true around the readings that
are assumed. Which way each was taken is noted, so that the planner can try others.
"""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from explorer.arrays import Array, Ints, Mask
from explorer.planning.hinges import Amount, Hinges, highest_at, total
from explorer.planning.metering import COST, DISCHARGED, EXPORT, IMPORT, OTHER, PEAK, REVENUE, Demands, Meter
from explorer.tariffs.tariff import DemandCharge, EnergyTiers, Minimum, Netting, Tariff, UsageHours


@dataclass(frozen=True)
class Side:
    """The side of `usage_hours` that a year is taken to be on."""

    above: bool
    least_kw: float = 0.0  # A peak that keeps it below the line.
    hours: float = 0.0  # The hours that keep it above,
    price: float = 0.0  # and what each kWh short of them is taken to cost.


@dataclass(frozen=True)
class Warranty:
    most_kwh: float  # Discharged in the stretch.
    price: float  # Of a kWh beyond that.


class _Billed(NamedTuple):
    """A hinge on peaks: the highest of them, each times its share, less `above_kw`; and at least `paid_kw`."""

    amounts: tuple[Amount, ...]
    shares: Array
    above_kw: float
    paid_kw: float


@dataclass
class Known:
    """What holds for one meter whatever the battery does, kept as it is worked out."""

    peaks: dict[int, tuple[Array, list[Amount]]] = field(default_factory=dict)  # By demand charge: shares and peaks.
    # By demand charge and the tier assumed: hinges with their prices, and a constant.
    tiers: dict[tuple[int, int], tuple[list[tuple[_Billed, float]], float]] = field(default_factory=dict)
    convex: "Charges | None" = None  # The whole bill, if it assumes nothing.


def is_plain(tariff: Tariff) -> bool:
    """Whether energy has its prices, and peaks have theirs, whatever the battery does."""
    terms = (tariff.energy_tiers, tariff.minimum, tariff.netting, tariff.usage_hours)
    return all(term is None for term in terms) and not any(_falls(charge.per_kw.price) for charge in tariff.demand)


def plain_demands(tariff: Tariff, per_year: float) -> tuple[Demands, Array]:
    """Those of a plain tariff, with nothing paid so far, and their prices."""
    tiers = [
        (_shares(tariff, charge.registers, charge.month, charge.ratcheted), start, added * charge.weight / per_year)
        for charge in tariff.demand
        for start, added in zip(_starts(charge), np.diff(charge.per_kw.price, prepend=0), strict=True)
    ]
    shares = np.array([tier[0] for tier in tiers]).reshape(len(tiers), len(tariff.register_month))
    above_kw, price = (np.array([tier[column] for tier in tiers], float) for column in (1, 2))
    return Demands(shares, above_kw, np.zeros(len(tiers))), price


def unproved(tariff: Tariff, per_year: float) -> tuple[str, ...]:
    """The terms under which the best plan is searched for, and not proved."""
    tiers, netting, found = tariff.energy_tiers, tariff.netting, []
    prices = [charge.per_kw.price for charge in tariff.demand] + ([] if tiers is None else list(_prices(tiers)))
    if any(map(_falls, prices)):
        found.append("tiers whose price falls")
    if tiers is not None and not _alike(tariff, tiers):
        found.append("energy tiers that differ by time of day or depend on demand")
    if tariff.minimum is not None and (tariff.sell.any() or netting is not None):
        found.append("a minimum charge beside credit for exports")
    if netting is not None and netting.keeps_energy and np.any(np.greater(*_carried_prices(tariff, netting, per_year))):
        found.append("a surplus that can be carried into a dearer month")
    if netting is not None and not netting.keeps_energy:
        highest, lowest = (_highest_by_account(tariff, netting, price * tariff.sell) for price in (1, -1))
        if (highest != -lowest).any() or (tariff.sell > tariff.buy).any():
            found.append("netted exports whose price varies or exceeds the buying price")
    return tuple(found)


class Charges(Hinges):
    """`assumed` are the stretch's own readings, and `sides` has one entry for each year under `usage_hours`."""

    def __init__(
        self, meter: Meter, assumed: Array, sides: tuple[Side, ...], warranty: Warranty | None, known: Known
    ) -> None:
        super().__init__(assumed)
        self.meter, self.tariff, self._known = meter, meter.tariff, known
        self.choices: list[int] = []  # The way that each term which is not convex was taken.
        self.linearised = False  # Whether some term is true at the assumed readings alone.
        self.assumes = False  # Whether it would be another function for other assumed readings.
        self._demands: dict[int, _Billed] = {}  # By their variables.
        tariff, months = self.tariff, range(len(self.tariff.months))
        self._registers: list[list[int]] = [[] for _ in months]
        for register, month in enumerate(tariff.register_month.tolist()):
            self._registers[month].append(register)
        self._others: list[list[float]] = meter.others.tolist()
        self._choosing: list[tuple[Sequence[Amount], Sequence[float]]] = []
        self._tiers_alike = tariff.energy_tiers is not None and _alike(tariff, tariff.energy_tiers)

        energy, credit, paid_out = self._energy()
        demand = [Amount() for _ in months]
        for number, charge in enumerate(tariff.demand):
            self._spread(demand, self._demand(number, charge), charge.month, charge.year)
        for year, side in enumerate(sides):
            assert tariff.usage_hours is not None
            self._add_fee(tariff.usage_hours, year, side, energy, demand)
        if tariff.netting is not None and not tariff.netting.keeps_energy:
            credit, paid_out = self._spent(tariff.netting, credit, energy)
        fixed = (tariff.fixed / meter.per_year).tolist()
        charged = [total((energy[m], demand[m], credit[m] * -1, Amount(fixed[m]))) for m in months]
        billed = total(charged) if tariff.minimum is None else self._topped_up(tariff.minimum, charged)
        every = range(len(tariff.register_month))
        self.cost = total((self.cost, billed, paid_out * -1, self._sum(OTHER, every)))
        if warranty is not None:
            own = replace(self._sum(DISCHARGED, every), constant=0.0)
            self.cost += self.highest(own - warranty.most_kwh) * warranty.price

        self.demand_hinges: Ints = np.array(list(self._demands), np.int64)
        self.demands = Demands(
            np.array([one.shares for one in self._demands.values()]).reshape(-1, len(every)),
            np.array([one.above_kw for one in self._demands.values()], float),
            np.array([one.paid_kw for one in self._demands.values()], float),
        )

    def choices_at(self, readings: Array) -> tuple[int, ...]:
        """How the terms would be taken from these readings. Beyond the first that differs, this is a guess."""
        values = self.at(readings)[0].tolist()
        return tuple(bisect_left(kinks, highest_at(amounts, values)) for amounts, kinks in self._choosing)

    def _sum(self, kind: int, registers: Sequence[int], weights: Array | None = None) -> Amount:
        """Over the whole record. `weights` has one for every register."""
        others, first = self._others[kind], kind * len(self._others[kind])
        if weights is None:
            return Amount(sum([others[own] for own in registers]), {first + own: 1.0 for own in registers})
        factors = {first + own: float(weights[own]) for own in registers}
        return Amount(sum(others[i - first] * factor for i, factor in factors.items()), factors)

    def _at(self, amount: Amount) -> float:
        return amount.at(self.assumed)

    def _choose(self, *amounts: Amount, kinks: Sequence[float] = (0.0,)) -> int:
        """How many of the kinks the highest of the amounts is assumed to lie above."""
        self.assumes = True
        self._choosing.append((amounts, kinks))
        self.choices.append(bisect_left(kinks, highest_at(amounts, self.assumed)))
        return self.choices[-1]

    def _peaks_kw(self, shares: Array) -> list[Amount]:
        """Those of which the highest is billed. The last is that of the other steps."""
        first, own = PEAK * len(shares), shares.nonzero()[0].tolist()
        pairs = list(zip(own, shares[own].tolist(), strict=True))
        paid_kw = max(share * self._others[PEAK][register] for register, share in pairs)
        return [*(Amount(0.0, {first + register: share}) for register, share in pairs), Amount(paid_kw)]

    def _billed_kw(self, shares: Array, least_kw: float = 0.0) -> Amount:
        return Amount(0.0, {self._add_billed(_billed(shares, self._peaks_kw(shares), 0.0, least_kw)): 1.0})

    def _add_billed(self, billed: _Billed) -> int:
        """Returns its variable."""
        variable = self.add_hinge(billed.amounts)
        self._demands[variable] = billed
        return variable

    def _tier(self, starts: Sequence[float], prices: Sequence[float], *amounts: Amount) -> int:
        """That in which the highest of the amounts is assumed to be, if it matters."""
        return self._choose(*amounts, kinks=starts[1:]) if _falls(prices) else -1

    def _demand(self, number: int, charge: DemandCharge) -> Amount:
        known, starts, prices = self._known, _starts(charge), charge.per_kw.price
        if number not in known.peaks:
            shares = _shares(self.tariff, charge.registers, charge.month, charge.ratcheted)
            known.peaks[number] = shares, self._peaks_kw(shares)
        shares, peaks = known.peaks[number]
        tier = self._tier(starts, prices, *peaks)
        if (number, tier) not in known.tiers:
            (rises, constant), weight = _rises(starts, prices, tier), float(charge.weight / self.meter.per_year)
            tiers = zip(starts, rises, strict=True)
            hinges = [(_billed(shares, peaks, at), rise * weight) for at, rise in tiers if rise > 0]
            known.tiers[number, tier] = hinges, constant * weight
        hinges, constant = known.tiers[number, tier]
        return Amount(constant, {self._add_billed(billed): price for billed, price in hinges})

    def _spread(self, monthly: list[Amount], amount: Amount, month: int, year: int) -> None:
        if month >= 0:
            monthly[month] += amount
            return
        spread = self.tariff.years[year].spread if self.tariff.years else self.tariff.month_weight
        for one in np.flatnonzero(spread):
            monthly[one] += amount * (spread[one] / spread.sum())

    def _add_fee(self, usage: UsageHours, number: int, side: Side, energy: list[Amount], demand: list[Amount]) -> None:
        year, fee = self.tariff.years[number], usage.above if side.above else usage.below
        share = 1 / (len(self.tariff.years) * self.meter.per_year)
        kwh = [self._sum(IMPORT, registers, year.kwh_weight) for registers in self._registers]
        for month, own in enumerate(kwh):
            energy[month] += own * (fee.buy * share)
        peak_kw = self._billed_kw(year.registers.astype(float), least_kw=side.least_kw)
        self._spread(demand, peak_kw * (fee.demand_charge * share), -1, number)
        if side.price:
            self.cost += self.highest(peak_kw * side.hours - total(kwh)) * (side.price * share)

    def _energy(self) -> tuple[list[Amount], list[Amount], Amount]:
        """Each month's energy charge; the credit that it earns; and what true-ups pay."""
        tariff, netting, paid_out = self.tariff, self.tariff.netting, Amount()
        if netting is None:
            energy = [self._sum(COST, own) for own in self._registers]
            credit = [self._sum(REVENUE, own) for own in self._registers]
            stands_for = np.arange(len(tariff.register_month))
            bought = [self._sum(IMPORT, [own]) for own in stands_for.tolist()] if tariff.energy_tiers else []
        else:
            accounts = [np.flatnonzero(netting.account == account).tolist() for account in range(len(netting.month))]
            balances = [self._sum(IMPORT, own) - self._sum(EXPORT, own) for own in accounts]
            energy, credit = ([Amount() for _ in self._registers] for _ in range(2))
            buy, stands_for = _highest_by_account(tariff, netting, tariff.buy), np.array([a[0] for a in accounts])
            if netting.keeps_energy:
                bought, paid_out = self._carrying_energy(netting, balances)
            else:
                bought = self._earning_money(netting, balances, accounts, buy, credit)
            for month, own, price in zip(netting.month, bought, buy, strict=True):
                energy[month] += own * price
        if tariff.energy_tiers is not None:
            by_month: list[dict[int, Amount]] = [{} for _ in energy]
            for register, kwh in zip(stands_for.tolist(), bought, strict=True):
                by_month[tariff.register_month[register]][register] = kwh
            for month, within in enumerate(by_month):
                energy[month] += self._tiers(tariff.energy_tiers, month, list(within), list(within.values()))
        return energy, credit, paid_out

    def _carrying_energy(self, netting: Netting, balances: list[Amount]) -> tuple[list[Amount], Amount]:
        """What each account pays for, and what true-ups pay."""
        later, now = _carried_prices(self.tariff, netting, self.meter.per_year)
        takers = dict(netting.carried.tolist())
        bought, paid_out = balances.copy(), Amount()
        for account in [*takers, *(one for one in range(len(balances)) if one not in takers)]:
            balance, month = balances[account], netting.month[account]
            bought[account] = self.highest(balance)
            surplus = bought[account] - balance
            if later[account] > now[account]:  # It would pay to buy more than is needed, so as to carry it on.
                if self._choose(balance):
                    continue
                self.cost += bought[account] * (later[account] - now[account])
            if account in takers:
                balances[takers[account]] -= surplus
            elif netting.settles[month]:
                paid_out += surplus * netting.surplus_price
        return bought, paid_out

    def _earning_money(
        self, netting: Netting, balances: list[Amount], accounts: list[list[int]], buy: Array, credit: list[Amount]
    ) -> list[Amount]:
        """What each account pays for. Adds to `credit`."""
        highest, lowest = (_highest_by_account(self.tariff, netting, way * self.tariff.sell) for way in (1, -1))
        bought = []
        for account, (balance, own) in enumerate(zip(balances, accounts, strict=True)):
            sell, month = (highest[account] - lowest[account]) / 2, netting.month[account]
            self.assumes |= bool(highest[account] != sell)
            if highest[account] != sell and (kwh := self._at(exported := self._sum(EXPORT, own))) > 0:
                # A surplus earns the mean price of the account's exports.
                revenue, self.linearised = self._sum(REVENUE, own), True
                sell = self._at(revenue) / kwh
                credit[month] += (revenue - exported * sell) * (max(-self._at(balance), 0) / kwh)
            if sell <= buy[account]:
                bought.append(self.highest(balance))
            else:
                bought.append(balance if self._choose(balance) else Amount())
            credit[month] += (bought[-1] - balance) * sell
        return bought

    def _spent(self, netting: Netting, earned: list[Amount], energy: list[Amount]) -> tuple[list[Amount], Amount]:
        """As `netting.spent_credit`. When credit is spent matters only under a minimum."""
        if self.tariff.minimum is None:
            return earned, Amount()
        takers = dict(netting.month[netting.carried].tolist())
        used, paid_out = earned.copy(), Amount()
        for month in [*takers, *(one for one in range(len(earned)) if one not in takers)]:
            left = used[month] - energy[month]
            if self._choose(left):
                used[month] -= left
                if month in takers:
                    used[takers[month]] += left
                elif netting.settles[month]:
                    paid_out += left
        return used, paid_out

    def _curve(self, amount: Amount, starts: list[float], prices: Sequence[float]) -> Amount:
        rises, constant = _rises(starts, prices, self._tier(starts, prices, amount))
        tiers = zip(starts[1:], rises[1:], strict=True)
        return total([amount * rises[0], *(self.highest(amount - at) * rise for at, rise in tiers if rise)]) + constant

    def _tiers(self, tiers: EnergyTiers, month: int, registers: list[int], kwh: list[Amount]) -> Amount:
        """A curve in the month's whole import, plus the first-order effect of its split and of the billed demand."""
        whole = total(kwh)
        self.assumes |= not self._tiers_alike
        if self._tiers_alike:
            ends = [end for end in accumulate(tiers.upto_kwh[registers[0], :-1].tolist(), max) if end < np.inf]
            added = tiers.extra[registers[0], : len(ends) + 1] / self.meter.per_year
            return self._curve(whole, [0.0, *ends], added.tolist())
        assumed = np.maximum([self._at(one) for one in kwh], 0) + 1e-9
        split, near, extra = assumed / assumed.sum(), assumed.sum(), tiers.extra[registers] / self.meter.per_year
        shares = _shares(self.tariff, self.tariff.register_month == month, month, ratcheted=True)
        billed_kw = max(1e-9, *map(self._at, self._peaks_kw(shares)))
        by_demand = tiers.upto_kwh_per_kw[registers] * billed_kw
        limits = np.maximum.accumulate(np.minimum(tiers.upto_kwh[registers], by_demand), axis=1)
        starts = np.unique(np.append(limits[np.isfinite(limits)], 0))
        tier = np.minimum((limits[:, None] <= starts[:, None]).sum(axis=2), extra.shape[1] - 1)
        prices = np.take_along_axis(extra, tier, axis=1)  # (registers, stretches between `starts`)
        parts = [self._curve(whole, starts.tolist(), (split[:, None] * prices).sum(axis=0).tolist())]
        if (prices != prices[0]).any():
            mean = (prices * np.diff(np.minimum(np.append(starts, np.inf), near))).sum(axis=1) / near
            parts += [one * price for one, price in zip(kwh, mean - (mean * split).sum(), strict=True)]
            self.linearised = True
        if np.isfinite(by_demand).any():
            moves = (limits[:, :-1] < near) & (limits == by_demand)[:, :-1]
            per_kw = (split[:, None] * -np.diff(extra) * np.where(moves, limits[:, :-1], 0)).sum() / billed_kw
            parts += [(self._billed_kw(shares) - billed_kw) * per_kw] if per_kw > 0 else []
            self.linearised = True
        return total(parts)

    def _topped_up(self, minimum: Minimum, charged: list[Amount]) -> Amount:
        """As `bill._top_up`: credit lowers a month's charges to zero, and what is left of it is paid all the same."""
        paid, left, per_year = [], [], self.meter.per_year
        for amount, least in zip(charged, minimum.monthly / per_year, strict=True):
            in_credit = self.tariff.netting is None and self.tariff.sell.any() and self._choose(amount * -1)
            paid.append(Amount(least) if in_credit else self.highest(amount - least) + least)
            left.append(amount if in_credit else Amount())
        for year in self.tariff.years if minimum.yearly else ():
            own = total(amount * weight for amount, weight in zip(paid, year.part_weight, strict=True))
            left.append(self.highest(own * -1 + minimum.yearly / per_year) * (1 / len(self.tariff.years)))
        return total(paid + left)


def _billed(shares: Array, peaks_kw: list[Amount], above_kw: float, least_kw: float = 0.0) -> _Billed:
    *peaks, paid = peaks_kw
    paid_kw = max(paid.constant - above_kw, least_kw, 0.0)
    amounts = *(Amount(-above_kw, peak.factors) for peak in peaks), *([Amount(paid_kw)] if paid_kw else [])
    return _Billed(amounts, shares, above_kw, paid_kw)


def _rises(starts: list[float], prices: Sequence[float], own: int) -> tuple[list[float], float]:
    """What each tier adds to the price below it, with none falling; and the constant that keeps tier `own` true."""
    rises = [high - low for low, high in pairwise([0.0, *prices])]
    if own < 0:
        return rises, 0.0
    raised = [*reversed(list(accumulate(prices[own::-1], min))), *list(accumulate(prices[own:], max))[1:]]
    raised = [high - low for low, high in pairwise([0.0, *raised])]
    below = zip(rises, raised, starts[:own], strict=False)
    return raised, sum((true - new) * (starts[own] - at) for true, new, at in below)


def _falls(prices: Iterable[float]) -> bool:
    return any(high < low for low, high in pairwise(prices))


def _starts(charge: DemandCharge) -> list[float]:
    return [0.0, *charge.per_kw.upto[:-1]]


def _shares(tariff: Tariff, registers: Mask, month: int, ratcheted: bool) -> Array:
    """The billed demand is the highest of the registers' peaks, each times its share."""
    if ratcheted and tariff.ratchet is not None:
        return np.maximum(registers, tariff.ratchet[month, tariff.register_month])
    return registers.astype(float)


def _prices(tiers: EnergyTiers) -> list[Array]:
    """Of the tiers that each register has."""
    counts = np.isfinite(np.minimum(tiers.upto_kwh, tiers.upto_kwh_per_kw)).sum(axis=1) + 1
    return [extra[:count] for extra, count in zip(tiers.extra, counts, strict=True)]


def _alike(tariff: Tariff, tiers: EnergyTiers) -> bool:
    first = tariff.month_registers[0][tariff.register_month, 0]
    same = (tiers.upto_kwh == tiers.upto_kwh[first]).all() and (tiers.extra == tiers.extra[first]).all()
    return bool(same and np.isinf(tiers.upto_kwh_per_kw).all())


def _highest_by_account(tariff: Tariff, netting: Netting, prices: Array) -> Array:
    """The highest price in each account."""
    found = np.full(len(netting.month), -np.inf)
    np.maximum.at(found, netting.account[tariff.register], prices)
    return np.where(np.isfinite(found), found, 0)


def _carried_prices(tariff: Tariff, netting: Netting, per_year: float) -> tuple[Array, Array]:
    """For each account: the most that a kWh of its surplus can earn later, and the least that it pays for one."""
    least = _highest_by_account(tariff, netting, tariff.buy)
    most = least.copy()
    if tariff.energy_tiers is not None:
        first = np.unique(netting.account, return_index=True)[1]
        extra = tariff.energy_tiers.extra[first] / per_year
        least, most = least + extra.min(axis=1), most + extra.max(axis=1)
    later = np.where(netting.settles[netting.month], netting.surplus_price, 0.0)
    for giver, taker in netting.carried[::-1]:
        later[giver] = max(most[taker], later[taker])
    return later, least
