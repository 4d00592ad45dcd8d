"""Scenarios: redrawn days, drift, noise and uncertain factors. Each depends on the seed and its number alone."""

import zlib
from collections.abc import Iterator, Mapping
from functools import cached_property, lru_cache, partial
from statistics import NormalDist

import numpy as np

from explorer.arrays import Array, Ints
from explorer.errors import InputError, Note
from explorer.problem.schema import STORES
from explorer.study import drift
from explorer.study.days import SET, Days
from explorer.study.peaks import Peaks
from explorer.systems.parts.part import Source
from explorer.systems.scenario import Scenario
from explorer.systems.system import System

RECORD = -1  # The number of the record as given.
FIRST_HOLDOUT = 1_000_000  # A search uses the numbers from 0, and its hold-out test those from here.

_NOISE_MEMORY_H = 3
_JOIN_H = 1  # A jump between two days is spread over this long on either side.
_SETS_KEPT = 4


def _random(seed: int, number: int, purpose: str) -> np.random.Generator:
    """A stream of its own for each purpose, so that adding a factor changes no other draw."""
    return np.random.default_rng([zlib.crc32(purpose.encode()), number, seed])


@lru_cache(maxsize=16)
def _paired(seed: int, group: int, purpose: str, count: int) -> tuple[Array, Array]:
    """(count, pairs) for one set of scenarios: probabilities below a half, and signs."""
    random, pairs = _random(seed, group, purpose), SET // 2
    bands = random.permuted(np.tile(np.arange(pairs), (count, 1)), axis=1) + random.uniform(1e-9, 1, (count, pairs))
    return bands / SET, random.choice((-1, 1), (count, pairs))


def _deviates(seed: int, number: int, purpose: str, count: int) -> Array:
    """Standard normal numbers. Each has one scenario of a set in each of `SET` equally likely bands, and scenarios
    come in pairs of opposite sign, so that a few already have the right mean and spread."""
    shares, signs = (drawn[:, number % SET // 2] for drawn in _paired(seed, number // SET, purpose, count))
    return np.asarray(np.array(list(map(NormalDist().inv_cdf, shares.tolist()))) * signs * (-1) ** number)


@lru_cache(maxsize=256)
def _banded(seed: int, group: int, purpose: str) -> tuple[float, ...]:
    """A probability for each scenario of a set, one from each of `SET` equally likely bands."""
    random = _random(seed, group, purpose)
    return tuple(((random.permutation(SET) + random.random(SET)) / SET).tolist())


def noise(random: np.random.Generator, steps: int, dt: float) -> Array:
    """Smooth noise of variance 1: an autoregressive process at whole hours, joined by straight lines."""
    weights = np.exp(-np.arange(8 * _NOISE_MEMORY_H) / _NOISE_MEMORY_H)
    weights /= np.sqrt((weights**2).sum() * (2 + weights[1]) / 3)
    hours = int(steps * dt) + 2
    white = random.standard_normal(hours + len(weights))
    hourly = sum(weight * white[lag : lag + hours] for lag, weight in enumerate(weights))
    return np.interp((np.arange(steps) + 0.5) * dt, np.arange(hours), hourly)


def _joined(values: Array, joins: Ints, reach: int, ceiling: float) -> Array:
    """With the jump at each join spread over `reach` steps on both sides, which keeps the energy."""
    joins = joins[(joins >= reach) & (joins + reach <= len(values))]
    fade = (values[joins] - values[joins - 1])[:, None] * (reach - np.arange(reach)) / (2 * reach + 1)
    values[joins[:, None] + np.arange(reach)] -= fade
    values[joins[:, None] - 1 - np.arange(reach)] += fade
    return np.clip(values, 0, ceiling, out=values)


class Sampler:
    def __init__(self, system: System) -> None:
        self.system, self.problem, self.dt = system, system.problem, system.timeline.dt
        self.days = Days.of(system.timeline, by_day_type=system.weekly)
        wanted = self.problem["uncertainty.days"]
        self.shortened_to: int | None = wanted if wanted and wanted < len(self.days.whole) else None
        self.drifts: bool = self.problem["uncertainty.drift"]
        if self.drifts and not self.problem.has("load"):
            raise InputError(
                "uncertainty.drift is how a load changes from year to year, and this problem has none. Remove it, and "
                "give generation a factor, such as factors = { pv = { normal = [1, 0.05] } }"
            )
        if wanted:
            system.check_shortened()
        sources = [part.name for part in self.problem.parts if isinstance(part, Source)]
        self._ceiling = {name: max(1.0, system.series[name].max()) for name in sources}
        self._sets: dict[tuple[int, int], Ints] = {}

    def remarks(self) -> Iterator[Note]:
        if self.problem.scenarios and len(self.days.whole) < 14:
            days = len(self.days.whole)
            yield Note(f"With only {days} whole days to draw from, scenarios understate the uncertainty.", warning=True)
        restarts = any(self.problem.has(f"{part}.soc_start") for part in STORES)
        if self.problem.scenarios and self.shortened_to and restarts and not self.system.restores_charge():
            text = (
                f"Each scenario of {self.shortened_to} days starts at soc_start, which hides that losses drain a store "
                "that nothing recharges. Set target.soc_gain above 0, or remove soc_start or uncertainty.days."
            )
            yield Note(text, warning=True)
        if not self.problem.scenarios and (self.problem.factors or self.problem["uncertainty.noise"] or self.drifts):
            yield Note("uncertainty.scenarios is 0, so the factors, the drift and the noise are not used.")
        charges = self.system.tariff.demand if self.problem.scenarios and self.system.tariff else ()
        if self.drifts and any(charge.month < 0 for charge in charges):
            yield Note(
                "Under a yearly demand charge, one hour can make or undo a year's saving. At real sites a single year "
                "fell outside the stated range, and lost money, more often than under a monthly one."
            )
        if charges and not self.drifts:
            yield Note(
                "Every scenario has the record's peaks, on the same days, and next year will not. With "
                "uncertainty.drift = true they differ as real years do."
            )

    def probabilities(self, seed: int, number: int) -> dict[str, float]:
        """Where in its distribution each factor lies."""
        return {f.name: _banded(seed, number // SET, f"factor {f.name}")[number % SET] for f in self.problem.factors}

    def scenario(self, seed: int, number: int, probabilities: Mapping[str, float] | None = None) -> Scenario:
        """`probabilities` replace the draws of the factors, also for the record, which otherwise has none."""
        series, steps = (dict(self.system.series), None) if number == RECORD else self._drawn(seed, number)
        if probabilities is None:
            probabilities = {} if number == RECORD else self.probabilities(seed, number)
        factors = {f.name: f.quantile(probabilities[f.name]) for f in self.problem.factors if f.name in probabilities}
        series |= {name: series[name] * factor for name, factor in factors.items() if name in series}
        scenario = Scenario(series, steps, factors, (0,) if number == RECORD else (seed, number))
        return self.system.completed(scenario, None if number == RECORD else _random(seed, number, "system"))

    @cached_property
    def _peaks(self) -> Peaks | None:
        metered = self.system.tariff and "load" in self.system.series and not self.shortened_to
        return Peaks(self.system, self.days) if metered else None

    @cached_property
    def _detail_kw(self) -> Array:
        return drift.detail_kw(self.system.series["load"], self.dt)

    def _days(self, seed: int, number: int) -> Ints:
        if self.drifts and not self.shortened_to:
            return self.days.another_year(_random(seed, number, "weeks"), number // 2, drift.WEEKS)
        key, kept = (seed, number // SET), self._sets
        if key not in kept:  # Another thread may start it afresh.
            kept = self._sets = dict(list(kept.items())[1 - _SETS_KEPT :]) | {key: self._set_of_days(*key)}
        return np.asarray(kept[key][number % SET])

    def _set_of_days(self, seed: int, group: int) -> Ints:
        random, record = _random(seed, group, "days"), self.system.series
        if self.shortened_to:
            main = record["load"] if "load" in record else sum(record.values(), np.zeros(1))
            return self.days.sampled(random, self.shortened_to, main)
        kept = self._peaks.telling_days if self._peaks else np.zeros(len(self.days.kind), dtype=bool)
        return self.days.redrawn(random, kept)

    def _drawn(self, seed: int, number: int) -> tuple[dict[str, Array], Ints | None]:
        """All series on the same redrawn days, with drift and noise; and the days' steps if it is shortened."""
        steps, joins = self.days.steps(self._days(seed, number))
        plain = {}
        for name, values in self.system.series.items():
            follows_calendar = name.startswith("tariff.") and name not in self.system.record.series
            plain[name] = values if follows_calendar and not self.shortened_to else values[steps]
            if name in self._ceiling and self.system.ramps_count and self.dt < _JOIN_H:
                plain[name] = _joined(plain[name], joins, round(_JOIN_H / self.dt), self._ceiling[name])
        if self.drifts:
            day = (steps if self.shortened_to else np.arange(len(steps))).astype(float) * (self.dt / 24)
            deviates = _deviates(seed, number, "drift", drift.DEVIATES)
            plain["load"] = drift.drifted_kw(plain["load"], self._detail_kw[steps], day, deviates)
        series = {name: self._noisy(name, values, seed, number) for name, values in plain.items()}
        deviation = self.problem["uncertainty.noise"]
        if (deviation or not self.drifts) and self._peaks:
            series["load"] = self._peaks.unbiased_kw(
                plain, series, deviation, partial(_deviates, seed, number, "peaks")
            )
        return series, steps if self.shortened_to else None

    def _noisy(self, name: str, values: Array, seed: int, number: int) -> Array:
        deviation = self.problem["uncertainty.noise"]
        if name not in ("load", "heat", *self._ceiling) or not deviation:
            return values
        ceiling = self._ceiling.get(name, np.inf)
        # Near a limit the noise shrinks, since cutting it off there would bias the energy.
        amplitude = np.minimum(deviation * np.abs(values), (ceiling - values) / 2.5)
        noisy = values + amplitude * noise(_random(seed, number, f"noise {name}"), len(values), self.dt)
        return np.asarray(np.clip(noisy, np.where(values < 0, -np.inf, 0), ceiling))
