"""Keeping a site's peaks in its scenarios.

A saving is the small difference between two large bills, and a few days make it. Drawing days at random would miss
some of those and repeat others, and noise would only ever raise a peak.
"""

from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np
import pandas as pd

from explorer.arrays import Array, Ints, Mask
from explorer.study.days import Days
from explorer.systems.parts.part import Source
from explorer.systems.system import System

KEPT = 0.7  # Under a demand charge, this share of the days by each measure stays in place.
_SETTLING_DAYS = 2  # So do a month's first days, until so many of those have passed.
_TIP = 0.005  # Without noise, a peak's standard deviation as a share of its height above the usual day's.


def _numbered(edges: Ints) -> Ints:
    return np.repeat(np.arange(len(edges) - 1), np.diff(edges))


class Peaks:
    """Of the demand that the meter sees with the generation that exists already."""

    def __init__(self, system: System, days: Days) -> None:
        assert system.tariff
        self.system, self.tariff, self.days = system, system.tariff, days
        problem, firsts = system.problem, system.tariff.window_edges[:-1]
        sources = [] if self.tariff.sells_all else [part.name for part in problem.parts if isinstance(part, Source)]
        sizes = {name: [kw or 0.0 for kw in problem.options(f"{name}.kw")] for name in sources}
        self._existing_kw = {name: min(kw) for name, kw in sizes.items() if problem[f"{name}.existing"]}
        self._largest_kw = {name: max(kw) for name, kw in sizes.items()}
        # A group is the demand windows of one billing period that the same charges apply to.
        charged = np.zeros(len(self.tariff.register_month), dtype=np.int64)
        for charge in self.tariff.demand:
            charged = np.unique(2 * charged + charge.registers, return_inverse=True)[1]
        period = _numbered(self.tariff.billing_edges)[firsts]
        _, first, self._group = np.unique(
            period * len(charged) + charged[self.tariff.register[firsts]], return_index=True, return_inverse=True
        )
        self._period = period[first]
        self._runs = np.flatnonzero(np.diff(self._group, prepend=-1))  # Where the group changes.
        self._run_lengths = np.diff(self._runs, append=len(firsts))
        self._day = _numbered(days.edges)[firsts]

    def _demand_kw(self, series: Mapping[str, Array], sizes_kw: Mapping[str, float]) -> Array:
        """In each demand window."""
        net_kw, edges = (
            series["load"] - sum(kw * series[name] for name, kw in sizes_kw.items()),
            self.tariff.window_edges,
        )
        return np.asarray(net_kw if len(edges) > len(net_kw) else np.add.reduceat(net_kw, edges[:-1]) / np.diff(edges))

    def _highest_kw(self, demand_kw: Array) -> Array:
        highest_kw = np.full(len(self._period), -np.inf)
        np.maximum.at(highest_kw, self._group[self._runs], np.maximum.reduceat(demand_kw, self._runs))
        return highest_kw

    @cached_property
    def telling_days(self) -> Mask:
        """The days that set a peak, or would once a battery had cut the higher ones, with little generation or much."""
        billed = bool(self.tariff.demand or self.tariff.usage_hours)
        if billed and len(self.tariff.billing_edges) < len(self.tariff.month_edges):
            return np.ones(
                len(self.days.kind), dtype=bool
            )  # One hour can make a year's saving, and any day lead to it.
        month = _numbered(self.tariff.month_edges)[self.tariff.window_edges[:-1]]
        halved_kw = {name: kw / 2 for name, kw in self._largest_kw.items()}
        telling = np.zeros(len(self.days.kind), dtype=bool)
        for sizes_kw in (self._existing_kw, halved_kw, self._largest_kw) if self._largest_kw else ({},):
            demand_kw = pd.Series(self._demand_kw(self.system.series, sizes_kw))
            daily = demand_kw.groupby([month, self._group, self._day]).agg(["max", "mean"] if billed else ["max"])
            within = daily.groupby(level=[0, 1])
            hard = within.rank(method="first", ascending=False) <= np.ceil(KEPT * within.transform("count")) ** billed
            hard &= daily > within.transform("min")
            if billed:  # Until then, even an easy day sets the peak that a controller goes on to defend.
                hard["before"] = hard["max"].groupby(level=[0, 1]).cumsum() < _SETTLING_DAYS
            telling[daily.index.get_level_values(2)[hard.any(axis=1)]] = True
        return telling

    @cached_property
    def _prominence_kw(self) -> Array:
        """How far each group's peak stands above that of its median day."""
        demand_kw = pd.Series(self._demand_kw(self.system.series, self._existing_kw))
        daily = demand_kw.groupby([self._group, self._day]).max().groupby(level=0)
        return np.asarray(daily.max() - daily.median())

    def unbiased_kw(
        self, plain: Mapping[str, Array], noisy: Mapping[str, Array], noise: float, deviates: Callable[[int], Array]
    ) -> Array:
        """The `noisy` load with its tips stretched or squeezed, so that each peak is the `plain` one on average.

        The peaks of a billing period move together, by one of so many standard normal `deviates`.
        """
        demand_kw = self._demand_kw(noisy, self._existing_kw)
        reached_kw = self._highest_kw(demand_kw)
        plain_kw = self._highest_kw(self._demand_kw(plain, self._existing_kw)) if noise else reached_kw
        spread_kw = noise * np.abs(plain_kw) if noise else _TIP * self._prominence_kw
        change_kw = plain_kw + spread_kw * deviates(self._period[-1] + 1)[self._period] - reached_kw
        knee_kw = reached_kw - 2 * np.abs(change_kw)
        tips = np.flatnonzero(demand_kw > np.repeat(knee_kw[self._group[self._runs]], self._run_lengths))
        group, edges = self._group[tips], self.tariff.window_edges
        added_kw, lengths = (
            np.sign(change_kw)[group] / 2 * (demand_kw[tips] - knee_kw[group]),
            edges[tips + 1] - edges[tips],
        )
        steps = np.arange(lengths.sum()) + np.repeat(edges[tips + 1] - np.cumsum(lengths), lengths)
        load_kw = noisy["load"].copy()
        load_kw[steps] = np.maximum(load_kw[steps] + np.repeat(added_kw, lengths), np.minimum(load_kw[steps], 0))
        return load_kw
