"""From a plant's problem and scenarios to what happens there."""

import itertools
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from explorer.arrays import Array, Ints, Mask
from explorer.compiled.lanes import WIDTH, Blocks
from explorer.compiled.needs import needs_of
from explorer.durations import duration_text
from explorer.errors import InputError, Note
from explorer.inputs.record import Record
from explorer.inputs.timeline import DAY_S
from explorer.models import ageing
from explorer.problem.checks import corners
from explorer.problem.problem import Problem
from explorer.problem.schema import STORES
from explorer.problem.settings import Settings, unset
from explorer.systems import seasons
from explorer.systems.design import Design
from explorer.systems.figures import Figures, ratio
from explorer.systems.plant import detail, kernel, optimal, split, words
from explorer.systems.plant.blocks import Fleet, new_fleet
from explorer.systems.plant.feed import Feed, Sources
from explorer.systems.plant.metrics import bare
from explorer.systems.scenario import Scenario, Values, cases_of, per_case
from explorer.systems.system import TRACE_CHUNK, Achievement, Receiver, Recorder, System, grouped, padded, store_flows

_CHUNK = 2**17  # Steps finer than the data are made so many at a time.
_NO_TRACES, _NO_SIGNAL = kernel.Trace.allocate(0), np.empty(0)
_UNPLANNED = (_NO_SIGNAL, _NO_SIGNAL)

# What the balancing power depends on when the target has no feedback.
_SIGNAL_KEYS = (
    *("pv.kw", "wind.kw", "split.wavelet", "split.level"),
    *("target.limit_per_min", "target.limit_per_10min", "target.margin", "target.forecast_error", "target.confidence"),
)


class Plant(System):
    ramps_count = True

    def __init__(self, problem: Problem, record: Record) -> None:
        super().__init__(problem, record)
        self.step_s = record.step_s
        self.substeps = round(self.timeline.step_s / self.step_s)
        self._marks: dict[float, NDArray[np.uint8]] = {}
        for kind, block_s in itertools.product(problem.options("target.kind"), problem.options("target.block")):
            self._period_s(kind, block_s)
        if "wavelet" in problem.options("split.kind"):
            days = problem["uncertainty.days"] if problem.scenarios else None
            steps = self.timeline.steps * self.substeps
            for wavelet in problem.options("split.wavelet"):
                level = int(max(problem.options("split.level")))
                split.check_level(wavelet, level, min(steps, int(days * DAY_S / self.step_s)) if days else steps)
        self._check(corners(problem, "split.kind", *(f"{part}.response_s" for part in STORES)))
        self._add_sources(synthetic=True)
        self._sources = Sources(problem, record, self.series)
        self.notes += [*self._remarks(), *self._sources.remarks()]

    def _check(self, designs: Settings) -> None:
        split.check_offline(designs)
        detail.check_loops(designs, self.step_s)
        optimal.check(designs)

    def _remarks(self) -> Iterator[Note]:
        options = self.problem.options
        if "hourly_firm" in options("target.kind") and min(options("target.forecast_error")) == 0:
            yield Note("Commitments rest on perfect foresight of each block's generation (target.forecast_error is 0).")
        if "wavelet" in options("split.kind") and "offline" in options("split.mode"):
            yield Note(
                "The offline wavelet split needs hindsight: it sees the future, so no controller can run it.",
                warning=True,
            )
        if "optimal" in options("split.kind"):
            yield Note(
                "The optimal split needs hindsight: it sees the future, so no controller can run it. It is the bound "
                "on what a filter can save, and takes seconds for each design and scenario.",
                warning=True,
            )

    def _period_s(self, kind: str, block_s: float) -> float:
        """The length of what is judged as a whole."""
        step = duration_text(self.step_s)
        if kind == "ramp_limit":
            if self.step_s > 60 or not _divides(self.timeline.step_s, 60):
                raise InputError(
                    f'step ({step}) must be a minute or a whole part of one, for a ramp limit. Set step = "1min"'
                )
            return 60
        if not _divides(self.timeline.step_s, block_s) or not _divides(block_s, DAY_S):
            raise InputError(
                f"target.block ({duration_text(block_s)}) must divide a day, and be a whole number of steps "
                f"({duration_text(self.timeline.step_s)}). Change target.block or step"
            )
        return block_s

    def hindsight(self, designs: Settings) -> Mask:
        return split.uses_wavelet(designs, "offline") | optimal.used(designs)

    def groups(self, designs: Settings) -> list[Ints]:
        self._check(designs)
        firm, offline = designs["target.kind"] == "hourly_firm", split.uses_wavelet(designs, "offline")
        rows = offline | split.uses_wavelet(designs, "causal")
        for wavelet, level in set(zip(designs["split.wavelet"][rows], designs["split.level"][rows], strict=True)):
            split.check_level(wavelet, int(level), self.timeline.steps * self.substeps)
        signal = [np.where(offline, _set(designs[key]), 0) for key in _SIGNAL_KEYS] if offline.any() else []
        signal += [np.where(optimal.used(designs), np.arange(designs.size), -1)]  # Each has a plan of its own.
        levels, taps = split.causal_shape(designs)
        if split.history_bytes(designs) > split.MAX_HISTORY_BYTES:  # Long filters beside deep levels.
            signal += [levels, taps]
        apart = [firm, np.where(firm, designs["target.block"], 0), offline, *signal]
        return grouped(apart, [taps, levels, designs.built("supercap")])

    def flows(self, designs: Settings, scenarios: Sequence[Scenario], wanted: Collection[str] = ()) -> Values:
        optimal.check_work(int(optimal.used(designs).sum()) * len(scenarios), scenarios[0].length * self.substeps)
        return super().flows(designs, scenarios, wanted)

    def simulate(
        self, designs: Settings, scenarios: Sequence[Scenario], wanted: Collection[str], height: int
    ) -> Values:
        if optimal.used(designs)[0]:
            if len(scenarios) > 1:  # Only one plan is held at a time.
                each = [self.simulate(designs, [scenario], wanted, height) for scenario in scenarios]
                return {name: np.concatenate([values[name] for values in each]) for name in each[0]}
            scenarios = [self._as_planned(designs, scenarios[0])]
        cases, blocks = cases_of(designs, scenarios), designs.size // WIDTH
        fleet, cascades = new_fleet(cases, self.step_s, height), split.cascades(designs)
        block_bytes = split.history_bytes(designs) + detail.window_bytes(designs, self.step_s)
        together, untracked = max(1, split.MAX_HISTORY_BYTES // 2 // max(block_bytes, 1)), [0.0] * len(scenarios)
        for number, scenario in enumerate(scenarios):
            planned_kw = self._planned_kw(designs, scenario)
            for first in range(0, blocks, together):
                own = slice(first, min(first + together, blocks))
                part = slice(number * blocks + own.start, number * blocks + own.stop)
                filters = (cascades[0][own], cascades[1])
                untracked[number] = self._drive(designs, fleet, part, filters, scenario, planned_kw, None)
        return self._flows(cases, fleet, scenarios, untracked)

    def penalties(self, figures: Figures) -> Array:
        return (
            figures.cases["economics.curtailment_cost_per_kwh"] * figures["curtailed_kwh"]
            + figures.cases["economics.shortfall_cost_per_kwh"] * figures["shortfall_kwh"]
        )

    def restores_charge(self) -> bool:
        options = self.problem.options
        if not any(map(self.problem.has, STORES)):
            return True
        gain = min(options("target.soc_gain")) > 0
        steered = set(options("target.soc_feedback")) <= ({"stepped", "linear"} if gain else {"stepped"})
        firm = max(options("target.margin")) < 1 or steered
        return all(gain if kind == "ramp_limit" else firm for kind in options("target.kind"))

    def controls(self, design: Design) -> Iterator[str]:
        return words.controls(design)

    def achievement(self, design: Design) -> Achievement | None:
        if not any(map(design.built, STORES)):
            return None
        if design["target.kind"] == "hourly_firm":
            return Achievement("firmness", bare(design.settings), words.firmness)
        return Achievement("violations", bare(design.settings), words.violations)

    def derived_columns(self, trace: Values) -> Values:
        return {
            "balance_kw": trace["target_kw"] - trace["generation_kw"],
            "miss_kw": np.abs(trace["delivered_kw"] - trace["target_kw"]),
        }

    def stream(self, design: Settings, scenario: Scenario, receiver: Receiver) -> None:
        self.groups(design)  # For its checks.

        def record(first: int, traces: Blocks) -> None:
            receiver(first, {name: traces[name][:, 0] for name in kernel.Trace.__annotations__})

        scenario = self._as_planned(design, scenario) if optimal.used(design)[0] else scenario
        self._drive_alone(design, scenario, self._planned_kw(design, scenario), record)

    def _ahead(self, designs: Settings, scenario: Scenario, value: Callable[[Blocks], Array]) -> Array:
        """Something that the stores do not affect, in every step, from a first pass."""
        found = np.empty(scenario.length * self.substeps)

        def record(first: int, traces: Blocks) -> None:
            found[first : first + len(traces)] = value(traces)[:, 0]

        self._drive_alone(designs, scenario, _UNPLANNED, record)
        return found

    def _plan(self, designs: Settings, scenario: Scenario) -> optimal.Plan:
        optimal.check_work(1, scenario.length * self.substeps)
        target_kw, generation_kw = (
            self._ahead(designs, scenario, itemgetter(f"{k}_kw")) for k in ("target", "generation")
        )
        case = cases_of(designs.take(np.array([0])), [replace(scenario, starts={})])
        return optimal.plan(case, target_kw, generation_kw, self.step_s, self.per_year(scenario))

    def _as_planned(self, designs: Settings, scenario: Scenario) -> Scenario:
        return replace(scenario, starts=self._plan(designs, scenario).starts)

    def _planned_kw(self, designs: Settings, scenario: Scenario) -> tuple[Array, Array]:
        """The battery's and the supercapacitor's share in a group whose split sees the future; else empty."""
        if optimal.used(designs)[0]:
            found = self._plan(designs, scenario).kw
            return found["battery"], found["supercap"]
        if not split.uses_wavelet(designs, "offline")[0]:
            return _UNPLANNED
        balance_kw = self._ahead(designs, scenario, lambda traces: traces["target_kw"] - traces["generation_kw"])
        slow_kw = split.approximation(balance_kw, designs["split.wavelet"][0], int(designs["split.level"][0]))
        return np.ascontiguousarray(slow_kw), _NO_SIGNAL

    def _drive_alone(
        self, designs: Settings, scenario: Scenario, planned_kw: tuple[Array, Array], recorder: Recorder
    ) -> None:
        """Trace the first design. Its rainflow count will not be read."""
        block = designs.take(padded(np.array([0])))
        fleet = new_fleet(cases_of(block, [scenario]), self.step_s, 1)
        self._drive(block, fleet, slice(0, 1), split.cascades(block), scenario, planned_kw, recorder)

    def _drive(
        self,
        designs: Settings,
        fleet: Fleet,
        blocks: slice,
        cascades: tuple[Array, int],
        scenario: Scenario,
        planned_kw: tuple[Array, Array],
        recorder: Recorder | None,
    ) -> float:
        """Returns the sum over the record's steps of the PV per kW that the tracker missed."""
        state, marks = fleet.state(blocks), self._marked(designs, scenario)
        plants, steps, substeps = state[0], scenario.length, self.substeps
        feed, windows = Feed(self._sources, scenario), detail.new_windows(plants, self.step_s)
        periods = _periods(marks, feed.pv, feed.wind, scenario) if plants[0]["firm"] else (_NO_SIGNAL,) * 3
        minute = np.empty((len(plants), max(1, round(60 / self.step_s)), WIDTH))
        rings = (minute, cascades[0], np.zeros((len(plants), cascades[1], WIDTH)), windows)
        chunk = max(1, (TRACE_CHUNK if recorder else _CHUNK if substeps > 1 else steps) // substeps)
        traces = kernel.Trace.allocate(chunk * substeps) if recorder else _NO_TRACES
        work = 0 if recorder else fleet.plants.size * WIDTH * steps * substeps
        others = {"exact": True, "offline": len(planned_kw[0]) > 0, "substeps": substeps > 1}
        others["sums_periods"] = substeps > 1 or not (marks & kernel.ENDS_PERIOD).all()
        others["counts"] = ageing.counted(designs, *filter(self.problem.has, STORES))
        needs = needs_of(kernel.Needs, work, fleet.plants, fleet.batteries, fleet.supercaps, traces=False, **others)
        edges, weights = [*range(0, steps, chunk), steps], seasons.weights_of(self.timeline, scenario)
        ledger = None if recorder or not weights else seasons.Ledger(weights, state[:3], state[3:], ["max_ramp_kw"])
        for start, stop in itertools.pairwise(sorted({*edges, *ledger.weights.edges.tolist()}) if ledger else edges):
            fine = feed.stretch(start, stop)
            if start == 0:
                plants["target_kw"] = plants["pv_kw"] * fine[0][0] + plants["wind_kw"] * fine[1][0]
                for ring in (minute, *windows):
                    ring[...] = plants["target_kw"][:, None]
            shares = [kw[start * substeps : stop * substeps] for kw in planned_kw]
            day_ends = np.append(np.flatnonzero(marks[start : stop - 1] & kernel.ENDS_DAY) + 1, stop - start)
            kernel.advancing(needs)(*state, rings, (marks[start:stop], day_ends, *fine, *shares, *periods), traces)
            if recorder:
                recorder(start * substeps, traces[: (stop - start) * substeps])
            if ledger:
                ledger.reached(stop)
        return feed.untracked(weights)

    def _marked(self, designs: Settings, scenario: Scenario) -> NDArray[np.uint8]:
        period_s = self._period_s(designs["target.kind"][0], designs["target.block"][0])
        if period_s not in self._marks:
            marks, edges = np.zeros(self.timeline.steps, dtype=np.uint8), self.timeline.edges(period_s)
            marks[edges[:-1]] |= kernel.BEGINS_PERIOD
            marks[edges[1:] - 1] |= kernel.ENDS_PERIOD
            marks[self.timeline.edges(DAY_S)[1:] - 1] |= kernel.ENDS_DAY
            self._marks[period_s] = marks
        return self._marks[period_s] if scenario.steps is None else self._marks[period_s][scenario.steps]

    def _flows(self, cases: Settings, fleet: Fleet, scenarios: Sequence[Scenario], untracked: list[float]) -> Values:
        first, per_year = scenarios[0], self.per_year(scenarios[0])
        steps, to_kwh = first.length * self.substeps, per_year * self.step_s / 3600
        days = np.count_nonzero(self._marked(cases, first) & kernel.ENDS_DAY)

        def field(name: str) -> Array:
            return fleet.plants[name].ravel()

        def generated(part: str) -> Array:
            sums = per_case([seasons.summed(self.timeline, scenario, part) for scenario in scenarios], cases.size)
            sums = sums - per_case(untracked, cases.size) if part == "pv" else sums
            return sums * field(f"{part}_kw") * (per_year * self.timeline.dt)

        values = store_flows(cases, "battery", fleet.batteries, fleet.battery_rainflow, steps, self.step_s)
        values |= store_flows(cases, "supercap", fleet.supercaps, fleet.supercap_rainflow, steps, self.step_s)
        generation_kwh, curtailed_kwh = generated("pv") + generated("wind"), to_kwh * field("curtailed_kw")
        kept_kwh = sum(values[f"{part}_{kind}_kwh"] for part in STORES for kind in ("losses", "gained"))
        return values | {
            "generation_kwh": generation_kwh,
            "curtailed_kwh": curtailed_kwh,
            "delivered_kwh": generation_kwh - kept_kwh - curtailed_kwh,
            "shortfall_kwh": to_kwh * field("shortfall_kw"),
            "losses_kwh": values["battery_losses_kwh"] + values["supercap_losses_kwh"],
            "compliance": 1 - ratio(field("missed"), field("counted"), 0),
            "violations": per_year * field("missed"),
            "good_days": 1 - field("bad_days") / days,
            "firmness": 1 - ratio(field("infirm_steps"), field("counted") + field("further_steps"), 0),
            "dispatch_error": ratio(field("relative_miss"), field("counted"), 0),
            "max_ramp": ratio(field("max_ramp_kw"), field("installed_kw"), 0) * min(1, 60 / self.step_s),
        }


def _set(values: NDArray[Any]) -> NDArray[Any]:
    """NaN would never equal itself."""
    return np.where(unset(values), 0, values)


def _divides(part_s: float, whole_s: float) -> bool:
    return round(whole_s * 1000) % round(part_s * 1000) == 0


def _periods(marks: NDArray[np.uint8], pv: Array, wind: Array, scenario: Scenario) -> tuple[Array, Array, Array]:
    starts = np.flatnonzero(marks & kernel.BEGINS_PERIOD)
    lengths = np.diff(starts, append=len(marks))
    errors = np.random.default_rng([*scenario.seed, 1]).standard_normal(len(starts))
    return np.add.reduceat(pv, starts) / lengths, np.add.reduceat(wind, starts) / lengths, errors
