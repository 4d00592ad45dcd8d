"""From a site's problem and scenarios to what happens there."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from explorer.arrays import Array, Ints
from explorer.compiled.lanes import WIDTH, Blocks, fill
from explorer.compiled.needs import needs_of
from explorer.errors import InputError, Note
from explorer.inputs.record import Record
from explorer.inputs.seasons import Months, yearly_kwh
from explorer.models import ageing, finance, store
from explorer.problem.problem import Problem
from explorer.problem.settings import Columns, Settings, column
from explorer.systems import seasons
from explorer.systems.demand import NET_METER, demand_kw, is_net_metered
from explorer.systems.design import Design
from explorer.systems.figures import Figures
from explorer.systems.parts.part import Hooked, Machine, Source
from explorer.systems.scenario import Scenario, Values, cases_of, per_case
from explorer.systems.site import blocks, metering, outages, prices
from explorer.systems.site.backup import backup_hours
from explorer.systems.site.billed import billing_of, peak_shares
from explorer.systems.site.coupling import COUPLING
from explorer.systems.site.kernel import Needs
from explorer.systems.site.outages import OUTAGES
from explorer.systems.site.run import Fleet, SiteRun, Supply
from explorer.systems.strategies.optimal import can_bound
from explorer.systems.strategies.strategy import Strategy
from explorer.systems.system import Receiver, Schedule, System, grouped, padded, removed, store_flows
from explorer.tariffs import bill
from explorer.tariffs.rates import build_tariff
from explorer.tariffs.tariff import Tariff

_PEAKS_KEPT = 512  # Blocks.


class Site(System):
    tariff: Tariff
    weekly = True

    def __init__(self, problem: Problem, record: Record) -> None:
        super().__init__(problem, record)
        self.series = {table: demand_kw(problem, record, table) for table in ("load", "heat") if problem.has(table)}
        self._add_sources(synthetic=False)
        self.tariff = prices.settled(problem, self.timeline, build_tariff(problem.values, record))
        self.net_metered = "load" in self.series and is_net_metered(problem, self.series["load"])
        self.notes += [Note(NET_METER)] if self.net_metered else []
        self.series |= {"tariff.buy": self.tariff.buy, "tariff.sell": self.tariff.sell}
        self.notes += self.tariff.notes
        for strategy in problem.strategies if problem.has("battery") else ():
            self.series |= strategy.series(problem, record)
            self.notes += strategy.notes(self)
        self.notes += self._baseline_remarks()
        self._calendar = (
            self.tariff.register.astype(np.int64),
            metering.run_ends(self.tariff.register),
            metering.window_shares(self.tariff),
        )
        self._recorded_peaks: dict[bytes, Array] = {}
        self._billing = billing_of(self.tariff)
        self._register_prices = None if prices.spread_varies(problem) else metering.register_prices(self.tariff)

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_recorded_peaks": {}}

    @property
    def sources(self) -> list[Source]:
        return [part for part in self.problem.parts if isinstance(part, Source)]

    @property
    def machines(self) -> tuple[Machine, ...]:
        return tuple(part for part in self.problem.parts if isinstance(part, Machine))

    @property
    def hooked(self) -> tuple[Hooked, ...]:
        """All that the kernel steps before the battery, in that order."""
        return (*(one for one in (OUTAGES, COUPLING) if one.needed(self.problem)), *self.machines)

    @cached_property
    def _need_kw(self) -> Array:
        """The record's load less what its existing sources generate."""
        problem, need_kw = self.problem, Scenario(self.series).column("load")
        for source in (source for source in self.sources if problem[f"{source.name}.existing"]):
            need_kw = need_kw - min(problem.options(f"{source.name}.kw")) * self.series[source.name]
        return need_kw

    @property
    def peak_need_kw(self) -> float:
        return max(float(self._need_kw.max()), 0)

    def completed(self, scenario: Scenario, random: np.random.Generator | None) -> Scenario:
        scenario = prices.in_scenario(self.problem, self.timeline, scenario)
        if random is None or not OUTAGES.needed(self.problem):
            return scenario
        failed = outages.drawn(self.problem, random, scenario.length, self.timeline.dt)
        return replace(scenario, series={**scenario.series, outages.SERIES: failed})

    def _baseline_remarks(self) -> Iterator[Note]:
        problem = self.problem
        over_kw = np.maximum(self._need_kw - min(problem.options("grid.import_limit_kw")), 0)
        helped = any(problem[f"{part.name}.existing"] for part in problem.parts if not isinstance(part, Source))
        helped |= problem.has("generator") and not problem["grid.connected"]
        if over_kw.any() and not helped and not any(problem.options("economics.shortfall_cost_per_kwh")):
            where = "under grid.import_limit_kw" if problem["grid.connected"] else "without a grid or a generator"
            text = (
                f"Doing nothing would leave {yearly_kwh(self.timeline, over_kw):,.0f} kWh a "
                f"year unserved {where}, at no cost. So savings, NPV and payback leave out the worth "
                "of keeping the site supplied. Put a price on it with economics.shortfall_cost_per_kwh."
            )
            yield Note(text, warning=True)

    def check_shortened(self) -> None:
        if not self.tariff.energy_only:
            raise InputError(
                "uncertainty.days would miss the peaks that a demand charge bills, and the totals that tiers count. "
                "Remove uncertainty.days"
            )

    def _strategy_names(self, designs: Settings) -> Array:
        """Without a battery there is nothing to plan, so such a design takes the quickest rule."""
        names = designs["dispatch.strategy"]
        slow = [name for name, strategy in self.problem.kind.strategies.items() if strategy.effort > 1]
        return np.where(~designs.built("battery") & np.isin(names, slow), "self_consumption", names)

    def strategy_of(self, designs: Settings) -> Strategy:
        """That of the first design."""
        return self.problem.kind.strategies[self._strategy_names(designs)[0]]

    def groups(self, designs: Settings) -> list[Ints]:
        names, known = self._strategy_names(designs), self.problem.kind.strategies
        own = [
            np.where(names == name, values, 0) for name in sorted(set(names)) for values in known[name].apart(designs)
        ]
        alike = [designs[f"{part.name}.kw"] for part in (*self.machines, *self.sources)]
        return grouped([names, *own], [designs["battery.taper"], *alike])

    def simulate(
        self, designs: Settings, scenarios: Sequence[Scenario], wanted: Collection[str], height: int
    ) -> Values:
        fleet, count = self._fleet(designs, scenarios, height), designs.size // WIDTH
        hours = np.zeros((len(scenarios), count, WIDTH))
        for number, scenario in enumerate(scenarios):
            run = self._run(fleet.part(number * count, (number + 1) * count), scenario)
            if "backup_hours" in wanted:
                hours[number] = [backup_hours(run, block, fleet.strategy.drive) for block in range(count)]
            else:
                fleet.strategy.drive(run)
        flows = self._flows(fleet, scenarios)
        return flows | ({"backup_hours": hours.ravel()} if "backup_hours" in wanted else {})

    def running_costs(self, figures: Figures) -> Values:
        costs = {name: figures[name] for name in ("energy_charge", "demand_charge", "fixed_charge", "fuel_cost")}
        return costs | {"export_revenue": -figures["export_revenue"]}

    def first_year(self, figures: Figures) -> Array:
        return figures["bill"] + figures["fuel_cost"] - figures["battery_gained_kwh"] * figures["mean_buy"]

    def penalties(self, figures: Figures) -> Array:
        cases = figures.cases
        return (
            cases["economics.curtailment_cost_per_kwh"] * figures["curtailed_kwh"]
            + cases["economics.shortfall_cost_per_kwh"] * figures["unserved_kwh"]
            + cases["economics.headroom_penalty"] * figures["headroom"]
        )

    def baseline(self, designs: Settings) -> Columns:
        changes = (part.baseline(self, designs) for part in self.problem.parts)
        return dict(removed(designs, "battery")) | {key: values for change in changes for key, values in change.items()}

    def foresight_share(self, design: Settings) -> float | None:
        """Savings are those on the bill and on priced unserved energy.

        None where there is nothing to save, or where optimal dispatch is refused or would take minutes.
        """
        if not design.built("battery")[0] or not can_bound(self.tariff, self.record.step_s):
            return None
        if (
            self.problem.has("generator")
            or not self.problem["grid.connected"]
            or store.at_part_load(design, "battery")[0]
        ):
            return None
        ideal = {"dispatch.strategy": "optimal", "dispatch.wear_cost_per_kwh": 0, "dispatch.holding_cost_per_kwh_h": 0}
        ideal |= {"dispatch.months": "joined", "dispatch.foresight": np.nan}

        def cost(changes: Columns) -> float:
            figures = self.measure(design.with_values(changes), [Scenario(self.series)])
            unserved = design["economics.shortfall_cost_per_kwh"] * figures["unserved_kwh"]
            return float((self.first_year(figures) + unserved)[0])

        best = cost({key: column(key, [value]) for key, value in ideal.items()})
        without, own = cost(removed(design, "battery")), cost({})
        return (without - own) / (without - best) if without - best > 1e-9 * abs(without) else None

    def controls(self, design: Design) -> Iterator[str]:
        if design.built("battery"):
            yield from self.strategy_of(design.settings).controls(design)

    def schedule(self, design: Design) -> Schedule | None:
        return self.strategy_of(design.settings).schedule(self, design) if design.built("battery") else None

    def _traced_parts(self) -> list[str]:
        parts = self.problem.kind.parts.values()
        generating = [part for part in parts if isinstance(part, Source | Machine)]
        return [part.name for part in generating if part.always_traced or self.problem.has(part.name)]

    def stream(self, design: Settings, scenario: Scenario, receiver: Receiver) -> None:
        run = self._run(self._alone(design, scenario), scenario)
        site, series, sizes_kw = run.fleet.sites[0], run.series, run.fleet.supply.sizes_kw[0, :, 0]
        names = ["battery_kw", "curtailed_kw", "grid_kw", "battery_soc"]
        if site["limits_import"]:
            names.append("unserved_kw")

        def record(first: int, traces: Blocks, outputs_kw: Array) -> None:
            steps = slice(first, first + len(traces))
            columns = {"load_kw": series.load_kw[steps]}
            columns |= {f"{part}_kw": np.zeros(len(traces)) for part in self._traced_parts()}
            columns |= {f"{s.name}_kw": sizes_kw[n] * series.per_kw[steps, n] for n, s in enumerate(self.sources)}
            outputs = dict(zip(self.hooked, outputs_kw[:, :, 0].T, strict=True))
            columns |= {f"{machine.name}_kw": outputs[machine] for machine in self.machines}
            columns["pv_kw"] = columns["pv_kw"] + outputs.get(COUPLING, 0)
            columns |= {name: traces[name][:, 0] for name in names}
            standby = {"standby_kw": np.full(len(traces), site["standby_kw"][0])} if site["has_standby"] else {}
            receiver(first, columns | standby)

        run.fleet.strategy.drive(run.block(0, record))

    def derived_columns(self, trace: Values) -> Values:
        return {"net_kw": trace["load_kw"] - sum(trace[f"{part}_kw"] for part in self._traced_parts())}

    def monthly(self, design: Settings, scenario: Scenario) -> Values:
        fleet, trace, months = self._alone(design, scenario), self.trace(design, scenario), Months.of(self.timeline)
        fleet.strategy.drive(self._run(fleet, scenario))
        found = {name: parts[:, 0] for name, parts in self._monthly(fleet, [scenario]).items()}
        found["bill"] = (
            found["energy_charge"] + found["demand_charge"] + found["fixed_charge"] - found["export_revenue"]
        )
        battery_kw = trace["battery_kw"]
        powers = {name: trace[f"{name}_kw"] for name in ("load", *self._traced_parts())}
        powers |= {"charged": np.maximum(-battery_kw, 0), "discharged": np.maximum(battery_kw, 0)}
        powers |= {name: trace.get(f"{name}_kw", np.zeros(len(battery_kw))) for name in ("standby", "unserved")}
        for name, power_kw in powers.items():
            found[f"{name}_kwh"] = np.add.reduceat(power_kw, months.edges[:-1]) * self.timeline.dt * months.per_year
        return found

    def recorded_peaks_kw(self, designs: Settings) -> Array:
        """(blocks, months, WIDTH): the highest demand that each month of the record would be billed for."""
        supply, known = self._supply(designs), self._recorded_peaks
        if len(known) > _PEAKS_KEPT:
            known = self._recorded_peaks = {}
        names = supply.names()  # Blocks are often alike, and a hold-out test asks for the same ones again and again.
        new = {name: number for number, name in enumerate(names) if name not in known}
        if new:
            record, unknown = Scenario(self.series), supply.part(np.array(list(new.values())))
            series = self._series(record)._replace(window_share=self._peak_shares)
            known.update(zip(new, unknown.highest_net_kw(record, series, self.tariff.month_edges), strict=True))
        return np.array([known[name] for name in names])

    @cached_property
    def _peak_shares(self) -> Array:
        return peak_shares(self.tariff, self._calendar[2])

    def _alone(self, design: Settings, scenario: Scenario) -> Fleet:
        """A block of one design, whose rainflow count will not be read."""
        return self._fleet(design.take(padded(np.array([0]))), [scenario], 1)

    def _series(self, scenario: Scenario) -> blocks.Series:
        register, ends, shares = self._calendar
        if scenario.steps is not None:
            register, shares = register[scenario.steps], shares[scenario.steps]
            ends = metering.run_ends(register)
        each = [scenario.column(source.name)[:, None] for source in self.sources]
        per_kw = each[0] if len(each) == 1 else np.hstack([np.empty((scenario.length, 0)), *each])
        load_kw, buy, sell = map(scenario.column, ("load", "tariff.buy", "tariff.sell"))
        return blocks.Series(load_kw, per_kw, buy, sell, register, ends, shares)

    def _run(self, fleet: Fleet, scenario: Scenario) -> SiteRun:
        tariff, timeline = metering.tariff_in(scenario, self.tariff), self.timeline
        clock_ms = timeline.clock_ms if scenario.steps is None else timeline.clock_ms[scenario.steps]
        series, weights = self._series(scenario), seasons.weights_of(timeline, scenario)
        timing = clock_ms, timeline.step_s, self.per_year(scenario)
        return SiteRun(fleet, scenario, series, self._billing, tariff, *timing, seasons=weights)

    def _feed_in(self, cases: Settings) -> Array:
        """The price of the exports that have one of their own; NaN where none do."""
        prices = (machine.feed_in(cases) for machine in self.machines)
        return next((price for price in prices if price is not None), np.full(cases.size, np.nan))

    def _supply(self, cases: Settings) -> Supply:
        strategy, sites = self.strategy_of(cases), blocks.Site.allocate(cases.size // WIDTH)
        fill(
            sites,
            standby_kw=cases["battery.standby_share"] * np.where(cases.built("battery"), cases["battery.kw"], 0),
            has_standby=cases["battery.standby_share"] > 0,
            import_limit_kw=cases["grid.import_limit_kw"],
            limits_import=np.isfinite(cases["grid.import_limit_kw"]) | OUTAGES.needed(self.problem),
            export_limit_kw=cases["grid.export_limit_kw"],
            tracks=strategy.tracks(cases),
            prices_headroom=cases["economics.headroom_penalty"] > 0,
            sells_stored=(cases["battery.response_s"] > 0) | strategy.sells_stored,
            sheds=strategy.sheds,
            register=-1,
            has_windows=len(self.tariff.window_edges) <= self.timeline.steps,
            own_price=self._feed_in(cases),
            sells_own=~np.isnan(self._feed_in(cases)),
            spot_prices=self._register_prices is None,
        )
        sizes_kw = np.empty((len(sites), len(self.sources), WIDTH))
        for number, source in enumerate(self.sources):
            sizes_kw[:, number] = cases[f"{source.name}.kw"].reshape(-1, WIDTH)
        return Supply(sites, sizes_kw, self.hooked, tuple(one.new_units(self, cases) for one in self.hooked))

    def _fleet(self, designs: Settings, scenarios: Sequence[Scenario], height: int) -> Fleet:
        cases, strategy = cases_of(designs, scenarios), self.strategy_of(designs)
        supply, batteries = self._supply(cases), store.new_stores(cases, "battery", self.timeline.step_s)
        work, others = cases.size * scenarios[0].length, {"traces": False, "sources": len(self.sources)}
        return Fleet(
            cases,
            strategy,
            supply,
            batteries,
            ageing.new_rainflow(cases, "battery", height, self.timeline.step_s),
            blocks.Register.allocate(cases.size // WIDTH, len(self.tariff.register_month)),
            strategy.new_rules(self, designs, cases, scenarios),
            strategy.new_tables(self, designs, cases),
            needs_of(Needs, work, supply.sites, batteries, counts=ageing.counted(designs, "battery"), **others),
        )

    def _monthly(self, fleet: Fleet, scenarios: Sequence[Scenario]) -> Values:
        meter = metering.Meter(self.tariff, self._register_prices, self.timeline, self.per_year(scenarios[0]))
        return metering.monthly_bill(meter, fleet.registers, self._feed_in(fleet.cases), scenarios)

    def _flows(self, fleet: Fleet, scenarios: Sequence[Scenario]) -> Values:
        cases, steps, per_year = fleet.cases, scenarios[0].length, self.per_year(scenarios[0])
        to_kwh = per_year * self.timeline.dt

        def summed(name: str) -> Array:
            return per_case([seasons.summed(self.timeline, scenario, name) for scenario in scenarios], cases.size)

        def yearly(name: str) -> Array:
            return fleet.sites[name].ravel() * to_kwh

        monthly = self._monthly(fleet, scenarios)
        flows = {"peak_import_kw": monthly.pop("peak_import_kw").max(axis=0)}
        flows |= {name: bill.yearly(months) for name, months in monthly.items()}
        flows |= store_flows(cases, "battery", fleet.batteries, fleet.rainflow, steps, self.timeline.step_s)
        flows |= {f"{s.name}_kwh": summed(s.name) * (cases[f"{s.name}.kw"] * to_kwh) for s in self.sources}
        units = dict(zip(self.hooked, fleet.supply.units, strict=True))
        for machine in self.machines:
            flows |= machine.flows(cases, units[machine], per_year, self.timeline.dt)
        if COUPLING in units and "pv_kwh" in flows:
            flows["pv_kwh"] = flows["pv_kwh"] + units[COUPLING]["sum_kw"].ravel() * to_kwh
        generated = [flows[f"{part.name}_kwh"] for part in (*self.sources, *self.machines)]
        return flows | {
            "load_kwh": summed("load") * to_kwh,
            "generation_kwh": finance.total(generated, cases.size),
            "losses_kwh": flows["battery_losses_kwh"] + steps * yearly("standby_kw"),
            "unserved_kwh": yearly("unserved_kw"),
            "headroom": yearly("headroom") * fleet.batteries["soc_per_kwh"].ravel(),
            "mean_buy": summed("tariff.buy") / steps,
        }
