"""What the charts need of a design's trace, gathered in pieces so that a year of seconds fits in memory."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from explorer.arrays import Array
from explorer.models import rainflow, sizing
from explorer.problem.schema import STORES
from explorer.study.replay import Replay
from explorer.systems.scenario import Values

_DEPTH_EDGES = np.linspace(0, 1, 101)
RAMP_EDGES = np.linspace(0, 2, 801)  # Shares of installed power in a minute.
_RAMPED = ("generation_kw", "delivered_kw")
_PIECE_STEPS = 2**20
_AT_THE_LIMIT = 1e-6  # A ramp held at an edge does not exceed it.


@dataclass(frozen=True)
class Profile:
    trace: pd.DataFrame  # On the local clock, at a minute or more. Finer steps are thinned to their extremes.
    cycles: dict[str, Array]  # By built store: cycles a year in each percent of depth.
    ramps: dict[str, Array]  # Of a plant, by column: minutes a year with a ramp above each of the RAMP_EDGES.
    spectra: dict[str, sizing.Spectrum]  # Of a plant, by column.


def extremes(values: Array, width: int) -> Array:
    """The lowest and the highest of every `width` values, in the order in which they occur."""
    groups = np.pad(values, (0, -len(values) % width), mode="edge").reshape(-1, width)
    positions = np.sort([groups.argmin(axis=1), groups.argmax(axis=1)], axis=0).T
    return np.take_along_axis(groups, positions, axis=1).ravel()


class _Gatherer:
    def __init__(self, replay: Replay) -> None:
        self.step_s, self.system = replay.study.record.step_s, replay.system
        self.lag = math.ceil(60 / self.step_s)  # Steps in a minute, and in each point of the thinned trace.
        self.stores = [part for part in STORES if replay.built(part)]
        self.installed_kw = replay["pv.kw"] + replay["wind.kw"]
        self.piece_steps = _PIECE_STEPS - _PIECE_STEPS % (2 * self.lag)
        self.waiting: list[Values] = []
        self.waiting_steps = 0
        self.thinned: list[Values] = []
        self.cycles = {part: np.zeros(len(_DEPTH_EDGES) - 1) for part in self.stores}
        self.ramps = {name: np.zeros(len(RAMP_EDGES)) for name in _RAMPED if self.system.ramps_count}
        self.last_minute = dict.fromkeys(self.ramps, np.zeros(0))
        self.spectra: dict[str, list[sizing.Spectrum]] = {}

    def receive(self, first: int, columns: Values) -> None:
        self.waiting.append({name: np.array(values) for name, values in columns.items()})
        self.waiting_steps += len(columns["battery_kw"])
        while self.waiting_steps >= self.piece_steps:
            self.digest()

    def digest(self) -> None:
        joined = {name: np.concatenate([stretch[name] for stretch in self.waiting]) for name in self.waiting[0]}
        piece = {name: values[: self.piece_steps] for name, values in joined.items()}
        self.waiting = [{name: values[self.piece_steps :] for name, values in joined.items()}]
        self.waiting_steps -= len(piece["battery_kw"])
        piece |= self.system.derived_columns(piece)
        self._count_ramps(piece)
        self._add_spectra(piece)
        for part in self.stores:
            depths, counts = rainflow.count_cycles(piece[f"{part}_soc"])
            self.cycles[part] += np.histogram(np.minimum(depths - 1e-9, 1).clip(0), _DEPTH_EDGES, weights=counts)[0]
        self.thinned.append({name: extremes(v, 2 * self.lag) for name, v in piece.items()} if self.lag > 1 else piece)

    def _count_ramps(self, piece: Values) -> None:
        for name, counts in self.ramps.items():
            power_kw = np.concatenate([self.last_minute[name], piece[name]])
            self.last_minute[name] = power_kw[-self.lag :]
            per_minute = np.abs(power_kw[self.lag :] - power_kw[: -self.lag]) * (60 / (self.lag * self.step_s))
            passed = np.ceil((per_minute / (self.installed_kw or 1) - _AT_THE_LIMIT) / RAMP_EDGES[1]).astype(np.int64)
            counts += np.bincount(passed.clip(0, len(counts)), minlength=len(counts) + 1)[::-1].cumsum()[::-1][1:]

    def _add_spectra(self, piece: Values) -> None:
        # Only equal pieces share their bands.
        if "balance_kw" in piece and (not self.spectra or len(piece["balance_kw"]) == self.piece_steps):
            for name in ("balance_kw", *(f"{part}_kw" for part in self.stores)):
                self.spectra.setdefault(name, []).append(sizing.spectrum(piece[name], self.step_s))


def profile_of(replay: Replay) -> Profile:
    """Over about a million steps, spectra are the mean of the pieces', and a cycle that spans two counts as halves."""
    gatherer, timeline = _Gatherer(replay), replay.system.timeline
    replay.stream(gatherer.receive)
    if gatherer.waiting_steps:
        gatherer.digest()
    columns = {name: np.concatenate([piece[name] for piece in gatherer.thinned]) for name in gatherer.thinned[0]}
    step = pd.Timedelta(seconds=gatherer.lag * gatherer.step_s)
    time = pd.date_range(timeline.start, periods=len(columns["battery_kw"]), freq=step, unit="ms").tz_localize(None)
    return Profile(
        pd.DataFrame(columns, index=time, copy=False),
        {part: counts * timeline.per_year for part, counts in gatherer.cycles.items()},
        {name: counts * timeline.per_year * gatherer.step_s / 60 for name, counts in gatherer.ramps.items()},
        {
            name: sizing.Spectrum(pieces[0].edges_hz, np.mean([piece.variance_kw2 for piece in pieces], axis=0))
            for name, pieces in gatherer.spectra.items()
        },
    )
