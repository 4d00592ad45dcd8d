"""Blocks of designs on their way through one scenario at a site."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from explorer.arrays import Array, Ints
from explorer.compiled.lanes import WIDTH, Blocks
from explorer.models.ageing import Rainflow
from explorer.problem.settings import Settings
from explorer.systems.parts.part import Hooked
from explorer.systems.scenario import Scenario
from explorer.systems.seasons import Ledger, Weights
from explorer.systems.site import kernel
from explorer.systems.site.billed import Billing
from explorer.systems.site.blocks import Series, Trace
from explorer.systems.site.coupling import COUPLING, reach
from explorer.systems.site.hooks import nested
from explorer.systems.system import TRACE_CHUNK
from explorer.tariffs.tariff import Tariff

# Is given a stretch's first step, its traces, and the machines' output as (steps, machines, WIDTH).
Recorder = Callable[[int, Blocks, Array], None]

_UNTRACED = Trace.allocate(0), np.empty((0, 0, WIDTH))


@dataclass(frozen=True)
class Supply:
    """All that stands before the battery, for whole blocks of cases."""

    sites: Blocks
    sizes_kw: Array  # (blocks, sources, WIDTH)
    machines: tuple[Hooked, ...]
    units: tuple[Blocks, ...]  # One for each machine.

    def part(self, blocks: slice | Ints) -> "Supply":
        return Supply(self.sites[blocks], self.sizes_kw[blocks], self.machines, tuple(u[blocks] for u in self.units))

    def names(self) -> list[bytes]:
        """Equal for equal blocks."""
        blocks = zip(self.sites, self.sizes_kw, *self.units, strict=True)
        return [b"".join(part.tobytes() for part in parts) for parts in blocks]

    def state(self, scenario: Scenario) -> tuple[Any, ...]:
        data = [machine.data(scenario.column) for machine in self.machines]
        return self.sites, self.sizes_kw, nested(self.units), nested(data)

    def highest_net_kw(self, scenario: Scenario, series: Series, edges: Ints) -> Array:
        """(blocks, stretches, WIDTH): the most that battery and grid must supply together between `edges`."""
        highest_kw = np.empty((len(self.sites), len(edges) - 1, WIDTH))
        scratch = replace(self, sites=self.sites.copy(), units=tuple(units.copy() for units in self.units))
        kernel.finding_peaks(self.machines)(scratch.state(scenario), tuple(series), edges, highest_kw)
        return highest_kw


@dataclass(frozen=True)
class Fleet:
    """The state of whole blocks of cases, which share a strategy."""

    cases: Settings
    strategy: Any
    supply: Supply
    batteries: Blocks
    rainflow: Rainflow
    registers: Blocks  # (blocks, registers)
    rules: Blocks  # The strategy's,
    tables: Array  # and its (blocks, rows, WIDTH).
    needs: kernel.Needs

    @property
    def sites(self) -> Blocks:
        return self.supply.sites

    def part(self, first: int, last: int) -> "Fleet":
        """A view of the blocks from `first` up to `last`."""
        (counters, stacks, bends), own = self.rainflow, slice(first, last)
        return Fleet(
            self.cases.take(np.arange(first * WIDTH, last * WIDTH)),
            self.strategy,
            self.supply.part(own),
            self.batteries[own],
            (counters[own], stacks[own], bends),
            self.registers[own],
            self.rules[own],
            self.tables[own],
            self.needs,
        )


@dataclass(frozen=True)
class SiteRun:
    fleet: Fleet
    scenario: Scenario
    series: Series
    billing: Billing
    tariff: Tariff  # With this scenario's prices, demand charges and edges.
    clock_ms: Ints  # The local clock at each step.
    step_s: float
    per_year: float
    recorder: Recorder | None = None  # For a run of one block.
    seasons: Weights | None = None
    _ledgers: list[Ledger] = field(default_factory=list, init=False)  # At most one, from the first step on.

    @property
    def steps(self) -> int:
        return len(self.series.load_kw)

    def block(self, number: int, recorder: Recorder | None = None) -> "SiteRun":
        return replace(self, fleet=self.fleet.part(number, number + 1), recorder=recorder)

    def net_kw(self) -> Array:
        """(steps, WIDTH): what the first block's battery and grid must supply together."""
        first, stepwise = self.fleet.supply.part(slice(0, 1)), self.series._replace(window_share=np.ones(self.steps))
        return first.highest_net_kw(self.scenario, stepwise, np.arange(self.steps + 1))[0]

    def reach(self) -> tuple[Array, Array, Array] | None:
        """For a run of one block, each as (steps, WIDTH): the most that the battery may take and give whatever its
        charge, and the PV power that only it can take. None where its own `kw` is the only limit.
        """
        supply = self.fleet.supply
        if COUPLING not in supply.machines:
            return None
        generation_kw = self.series.load_kw[:, None] + supply.sites["standby_kw"][0] - self.net_kw()
        return reach(supply.units[supply.machines.index(COUPLING)][0], self.scenario.column("pv"), generation_kw)

    def advance(self, start: int, stop: int, data: tuple[Any, ...] = ()) -> None:
        """Simulate these steps. The strategy's hooks get `data` as `control.data`."""
        if self.seasons is None:
            self._advance(start, stop, data)
            return
        if start == 0:
            records = (self.fleet.sites, self.fleet.batteries, *self.fleet.supply.units)
            self._ledgers[:] = [Ledger(self.seasons, records, [self.fleet.rainflow])]
        for first, last in self.seasons.stretches(start, stop):
            self._advance(first, last, data)
            self._ledgers[0].reached(last)

    def _advance(self, start: int, stop: int, data: tuple[Any, ...]) -> None:
        fleet, machines = self.fleet, self.fleet.supply.machines
        advance = kernel.advancing(
            fleet.strategy.request,
            fleet.strategy.observe,
            machines,
            fleet.needs if self.recorder is None else kernel.Needs(),
        )
        state = (*fleet.supply.state(self.scenario), fleet.batteries, fleet.rainflow, fleet.registers)
        arguments = (*state, fleet.rules, fleet.tables), (tuple(self.series), tuple(self.billing), data)
        if self.recorder is None:
            advance(*arguments, start, stop, _UNTRACED)
            return
        rows = min(TRACE_CHUNK, stop - start)
        traces, outputs_kw = Trace.allocate(rows), np.empty((rows, len(machines), WIDTH))
        for first in range(start, stop, TRACE_CHUNK):
            last = min(first + TRACE_CHUNK, stop)
            advance(*arguments, first, last, (traces, outputs_kw))
            self.recorder(first, traces[: last - first], outputs_kw[: last - first])
