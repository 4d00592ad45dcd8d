"""The split of a known balancing power among a plant's stores that costs least in wear and in energy off target.

Lahiraja (2019) seeks it with a genetic algorithm. It is a convex problem: rainflow damage is convex in the charge if a
cycle's damage is convex in its depth (Xu et al. 2018). That curve is a sum of hinges, and the damage under one hinge
is the movement of a level that trails the charge with so much play. Hinges are added where the cycles turn out to lie.

Only one rule is not convex: a store cannot charge and discharge at once, to burn what would be curtailed at a price.
The programme without that rule gives a lower bound, and `Split.gap` is how far the plan lies above it.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from explorer.arrays import Array, Ints
from explorer.models.rainflow import count_cycles
from explorer.planning.programme import Programme, Sum, weighted

TOLERANCE = 1e-3  # Of the cost.
MOST_SIZE = 40_000  # Runs of steps, times the stores and their hinges.
_FIRST_DEPTHS = 4.0 ** -np.arange(0.5, 5)  # Of the window.
_MOST_ROUNDS, _NEW_HINGES = 4, 3


class TooLarge(Exception):
    """Its argument is how many times too large."""


@dataclass(frozen=True)
class Store:
    """Energy is in kW · steps above `soc_min`, and wear is the share of a life that a year takes."""

    kw: float
    window: float
    start: float | None  # None: wherever it ends.
    charge_efficiency: float
    discharge_efficiency: float
    kept: float  # In a step.
    calendar_wear: tuple[float, float]  # When empty, and per unit of mean energy.
    throughput_wear: float  # Per unit in or out, whichever is more; 0 under rainflow ageing.
    depths: tuple[float, ...]  # Rising. A cycle's wear follows these points on log-log axes; none under throughput.
    cycle_wear: tuple[float, ...]
    wears: tuple[float, ...]  # Rising, with the yearly cost at each.
    costs: tuple[float, ...]

    def cycle(self, depths: Array) -> tuple[Array, Array]:
        """The wear of cycles, and its slope."""
        x, y = np.log(self.depths), np.log(self.cycle_wear)
        piece = np.clip(np.searchsorted(x, np.log(depths)) - 1, 0, len(x) - 2)
        exponent = (np.diff(y) / np.diff(x))[piece]
        wear = np.exp(y[piece] + exponent * (np.log(depths) - x[piece]))
        return wear, exponent * wear / depths

    @property
    def cost_lines(self) -> tuple[Array, Array]:
        """Slopes and intercepts. The yearly cost of some wear is the highest of these lines."""
        slopes = np.diff(self.costs) / np.diff(self.wears)
        return slopes, np.array(self.costs[:-1]) - slopes * self.wears[:-1]

    def cost(self, wear: float) -> float:
        slopes, intercepts = self.cost_lines
        return float((slopes * wear + intercepts).max())


class Split(NamedTuple):
    kw: list[Array]  # Each store's power in each step,
    starts: list[float]  # and its energy before the first.
    cost: float
    gap: float  # No split costs less than `cost` less this.


class _Runs(NamedTuple):
    """Steps that ask the same are one: by convexity, nothing is gained by treating them differently."""

    steps: Ints
    balance_kw: Array
    most_short_kw: Array
    most_spilt_kw: Array


class _Variables(NamedTuple):
    out: Ints
    into: Ints
    energy: Ints  # Before the first run, and after each.
    wear: Sum
    cost: Sum


def _runs(target_kw: Array, generation_kw: Array, dumpable_kw: float, longest: int) -> _Runs:
    balance_kw = target_kw - generation_kw
    differs = (np.diff(balance_kw) != 0) | (np.diff(np.minimum(generation_kw, dumpable_kw)) != 0)
    firsts = np.flatnonzero(np.append(True, differs) | (np.arange(len(balance_kw)) % longest == 0))
    lowest = (np.minimum.reduceat(kw, firsts) for kw in (target_kw, generation_kw))
    return _Runs(np.diff(firsts, append=len(balance_kw)), balance_kw[firsts], *lowest)


def _hinges(store: Store, depths: Array) -> tuple[Array, Array]:
    """Where the tangents at these depths take over from one another, and the slope that each adds."""
    if not store.depths:
        return np.empty(0), np.empty(0)
    depths = np.unique(depths)
    wear, slope = store.cycle(depths)
    steeper = np.diff(slope, prepend=0) > 1e-9 * slope
    slope, intercept = slope[steeper], (wear - slope * depths)[steeper]
    added = np.diff(slope, prepend=0)
    return np.maximum(-np.diff(intercept, prepend=0) / added, 0), added


def _each(lp: Programme, terms: list[tuple[Any, Ints]], low: Any = -np.inf, high: Any = np.inf) -> None:
    """A row for each element of some factors and variables."""
    rows = lp.rows(len(terms[0][1]), low, high)
    for factors, variables in terms:
        lp.put(rows, variables, factors)


def _add_store(lp: Programme, store: Store, runs: _Runs, depths: Array, burns: bool) -> _Variables:
    count, kept = len(runs.steps), store.kept**runs.steps
    lasting = runs.steps if store.kept == 1 else (1 - kept) / (1 - store.kept)  # Of a kW in each of the run's steps.
    out, into = (lp.variables(count, high=store.kw) for _ in range(2))
    energy = lp.variables(count + 1, high=store.window)
    before, after, gain = energy[:-1], energy[1:], (lasting * store.charge_efficiency, into)
    _each(lp, [(-1, after), (kept, before), gain, (-lasting / store.discharge_efficiency, out)], 0, 0)
    start = weighted(energy[-1]) if store.start is None else Sum(constant=store.start)
    lp.require(weighted(energy[0]) - start, 0, 0)

    mean = (weighted(after, runs.steps + 1) + weighted(before, runs.steps - 1)) * (0.5 / runs.steps.sum())
    worn = Sum(constant=store.calendar_wear[0]) + mean * store.calendar_wear[1]
    for play, slope in zip(*_hinges(store, depths), strict=True):
        behind, rise = lp.variables(count + 1, high=play), lp.variables(count)
        _each(lp, [(1, after), (-1, before), (-1, behind[1:]), (1, behind[:-1]), (-1, rise)], high=0)
        if burns and play < store.kw:  # Charging wears, even if the same step discharges.
            _each(lp, [gain, (kept - 1, before), (-1, rise)], high=play)
        # Half of the rises and falls, where the falls are the rises less the change from first to last.
        change = weighted([energy[-1], behind[-1], energy[0], behind[0]], [1, -1, -1, 1])
        worn += (weighted(rise) - change * 0.5) * slope
    wear = lp.at_least(worn, *(weighted(flow, store.throughput_wear * runs.steps) for flow in (out, into)))
    (slopes, intercepts), cost = store.cost_lines, lp.variables(1, low=-np.inf)
    _each(lp, [(1, np.repeat(cost, len(slopes))), (-slopes, wear.variables)], low=intercepts)
    return _Variables(out, into, energy, wear, weighted(cost))


def _overlooked(store: Store, energy: Array, depths: Array) -> tuple[float, Array]:
    """The wear that the hinges miss, and the depths at which they miss most."""
    found, counts = count_cycles(energy / store.window)
    if not store.depths or not len(found):
        return 0.0, np.empty(0)
    found = found * store.window
    plays, slopes = _hinges(store, depths)
    missed = counts * np.maximum(store.cycle(found)[0] - np.maximum(found[:, None] - plays, 0) @ slopes, 0)
    order = np.argsort(found)
    shares = (np.arange(_NEW_HINGES) + 0.5) / _NEW_HINGES
    return float(missed.sum()), found[order][np.searchsorted(np.cumsum(missed[order]), shares * missed.sum())]


class _Attempt:
    """The programme with hinges at some depths of each store, and its solution."""

    def __init__(
        self, runs: _Runs, stores: tuple[Store, ...], depths: list[Array], prices: tuple[float, float]
    ) -> None:
        self.runs, self.stores, self.depths, self.lp = runs, stores, depths, Programme()
        short, spilt = (self.lp.variables(len(runs.steps), high=kw) for kw in (runs.most_short_kw, runs.most_spilt_kw))
        self.own = [_add_store(self.lp, one, runs, at, prices[1] > 0) for one, at in zip(stores, depths, strict=True)]
        flows = [term for one in self.own for term in ((1, one.out), (-1, one.into))]
        _each(self.lp, [(1, short), (-1, spilt), *flows], runs.balance_kw, runs.balance_kw)
        penalties = weighted(short, prices[0] * runs.steps) + weighted(spilt, prices[1] * runs.steps)
        self._cost = sum((one.cost for one in self.own), penalties)
        # Of plans that cost the same, the one that moves least energy.
        self._moved = sum((weighted(flow, 1e-6 * prices[0] * runs.steps) for _, flow in flows), Sum())
        self._solve()

    def _solve(self) -> None:
        x = self.lp.minimise(self._cost + self._moved)
        if x is None:
            raise ArithmeticError("the optimal split was not found, although idle stores are a solution")
        self.x, self.finer_depths = x, []
        self.bound = self.cost = float(self._cost.factors @ x[self._cost.variables])
        for store, one, depths in zip(self.stores, self.own, self.depths, strict=True):
            wear, (more, where) = float(x[one.wear.variables[0]]), _overlooked(store, x[one.energy], depths)
            self.cost += store.cost(wear + more) - store.cost(wear)
            self.finer_depths.append(np.append(depths, where))

    def stop_burning(self) -> None:
        """Hold each store to the direction in which its charge moved, if any went both ways at once."""
        x, pairs = self.x, zip(self.stores, self.own, strict=True)
        if any((np.minimum(x[one.out], x[one.into]) > 1e-7 * store.kw).any() for store, one in pairs):
            for one in self.own:
                rises = np.where(x[one.out] + x[one.into] > 0, np.diff(x[one.energy]) > 0, self.runs.balance_kw <= 0)
                _each(self.lp, [(1, np.where(rises, one.out, one.into))], high=0)
            self._solve()


def least_cost(
    target_kw: Array, generation_kw: Array, stores: tuple[Store, ...], prices: tuple[float, float], longest: int
) -> Split:
    """`prices` are a year's cost of a kW below and above the target in one step. A store's power may change at least
    every `longest` steps, which leaves nothing of note to gain from timing its self-discharge."""
    runs = _runs(target_kw, generation_kw, sum(store.kw for store in stores) if prices[1] > 0 else 0, longest)
    depths = [_FIRST_DEPTHS * store.window for store in stores]
    size = len(runs.steps) * sum(1 + len(_hinges(store, at)[0]) for store, at in zip(stores, depths, strict=True))
    if size > MOST_SIZE:
        raise TooLarge(size / MOST_SIZE)
    for _ in range(_MOST_ROUNDS):
        found = _Attempt(runs, stores, depths, prices)
        bound, depths = found.bound, found.finer_depths
        if found.cost - bound <= TOLERANCE / 2 * abs(bound):
            break
    found.stop_burning()
    powers = [np.repeat(found.x[one.out] - found.x[one.into], runs.steps) for one in found.own]
    return Split(powers, [float(found.x[one.energy[0]]) for one in found.own], found.cost, found.cost - bound)
