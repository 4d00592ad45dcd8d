"""One design on the record as given, in detail: its trace, months, cash flow, cycles and sizes."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from explorer.arrays import Array
from explorer.errors import Note
from explorer.models import finance, rainflow, sizing, store
from explorer.problem.designs import as_written, columns_of, inactive
from explorer.problem.schema import KEYS, PARTS, STORES
from explorer.problem.settings import column
from explorer.study import hindsight
from explorer.study.study import Study
from explorer.systems import money, years
from explorer.systems.design import Design
from explorer.systems.figures import Figures
from explorer.systems.scenario import Scenario, Values
from explorer.systems.system import Receiver


@dataclass(frozen=True)
class Sizes:
    """The least store that could follow a power trace without ever reaching a limit."""

    kw: float
    kwh: float  # For the whole range of the stored energy, losses included.
    swing_kwh: float  # For the largest swing either way from a start in the middle of the window.


class Replay(Design):
    """Each part is worked out when first asked for. Tables hold the yearly figures, also for a shorter record."""

    def __init__(self, study: Study, design: Mapping[str, Any]) -> None:
        columns = columns_of(study.problem, pd.DataFrame([dict(design)], dtype=object))
        self.design = {key: as_written(key, value) for key, value in design.items()}
        ((self.study, _, settings),) = study.resolved(columns, 1)
        super().__init__(settings)
        self.system = self.study.system
        self._record = Scenario(self.system.series)

    @cached_property
    def description(self) -> dict[str, Any]:
        """The design's variables, the sizes of its parts, and the controls that the problem sets."""
        sizes = [
            f"{part}.{name}" for part in filter(self.built, PARTS) for name in ("product", "technology", "kwh", "kw")
        ]
        controls = [key for key in self.problem.fixed if key.startswith(("dispatch.", "target.", "split."))]
        keys = [key for key in KEYS if key in (*sizes, *controls, *self.settings.columns)]
        used = [key for key in keys if self[key] is not None and not inactive(self.settings, key)[0]]
        return {key: self[key] for key in used} | {key: v for key, v in self.design.items() if key not in keys}

    @cached_property
    def figures(self) -> Figures:
        figures = self.system.measure(self.settings, [self._record], self.problem.offered)
        figures.thorough = True
        return figures

    @cached_property
    def metrics(self) -> dict[str, float]:
        """Every metric of the problem, the costly ones included."""
        return {name: float(self.figures[name][0]) for name in self.problem.offered}

    @cached_property
    def findings(self) -> list[Note]:
        """What its parts' reader should know."""
        return [note for part in self.problem.parts if self.built(part.name) for note in part.findings(self)]

    @cached_property
    def notes(self) -> list[Note]:
        """What to know before relying on its figures."""
        if not self.system.hindsight(self.settings)[0]:
            return [*self.broken, *self.findings]
        return [
            *self.broken,
            *self.findings,
            Note(f"{hindsight.WARNING} {self.against_adaptive}".strip(), warning=True),
        ]

    @cached_property
    def against_adaptive(self) -> str:
        """What a controller without hindsight saves with the same equipment; empty where there is none."""
        adaptive = hindsight.adaptive_savings(
            self.problem, lambda changes: float(self.figures.changed(changes)["bill_savings"][0])
        )
        if adaptive is None:
            return ""
        return hindsight.against(adaptive, self.metrics["bill_savings"], self.problem["currency"])

    @cached_property
    def broken(self) -> list[Note]:
        """The problem's constraints that the design breaks on the record."""
        found = []
        for constraint in self.problem.constraints:
            metric = constraint.statistic.metric
            if not constraint.limit.holds(self.metrics[metric]):
                text = f"On the record this design breaks constraints.{constraint.name} ({constraint.limit}): "
                text += f"{metric} is {self.metrics[metric]:,.6g}."
                if metric == "unserved_kwh":
                    text += " Its costs leave out the load that it fails to serve."
                found.append(Note(text, warning=True))
        return found

    @cached_property
    def _settled(self) -> Scenario:
        return self.system.settled(self.settings, self._record)

    @cached_property
    def trace(self) -> pd.DataFrame:
        columns, record = self.system.trace(self.settings, self._settled), self.study.record
        steps, step = len(columns["battery_kw"]), pd.Timedelta(seconds=record.step_s)
        time = pd.date_range(record.timeline.start, periods=steps, freq=step, unit="ms", name="time")
        return pd.DataFrame(self.completed(0, columns), index=time, copy=False)

    def completed(self, first: int, columns: Values) -> Values:
        """A stretch of the trace from the step `first` on, with the columns that the parts add."""
        timeline, step_s = self.system.timeline, self.study.record.step_s
        steps_a_year = timeline.per_year * timeline.steps * timeline.step_s / step_s
        ages = (first + 1 + np.arange(len(columns["battery_kw"]))) / steps_a_year
        for part in self.problem.parts:
            columns = columns | part.columns(self, ages, columns)
        return columns

    @cached_property
    def capacity(self) -> pd.DataFrame:
        """By year, the mean share of its rated size that each declining part has, by the part's name."""
        found = {
            name: (decline.shares * decline.in_service)[:, 0] * (self[f"{name}.health"] if name in STORES else 1)
            for name, decline in years.declines(self.figures).items()
        }
        return pd.DataFrame(found, index=pd.RangeIndex(1, self["economics.years"] + 1, name="year"))

    def stream(self, receiver: Receiver) -> None:
        """The trace a stretch at a time, for records too long to hold whole."""
        self.system.stream(self.settings, self._settled, receiver)

    @cached_property
    def cost_parts(self) -> dict[str, float]:
        """What adds up to `annual_cost`. "other" is price growth and the change in stored energy."""
        return {name: float(costs[0]) for name, costs in money.cost_parts(self.figures).items()}

    @cached_property
    def cash_flow(self) -> pd.DataFrame:
        """Costs in year 0 and at the end of each year, in today's money. `discounted` adds up to `net_present_cost`.

        A site also has the `baseline`'s costs, the `net_saving` against them, and its `cumulative` present value.
        """
        flows = {name: flow[:, 0] for name, flow in money.cash_flow(self.figures).items()}
        table = pd.DataFrame(flows).rename_axis("year")
        table["total"] = table.sum(axis=1)
        table["discount_factor"] = (1 + finance.real_rate(self.settings)[0]) ** -table.index.to_numpy(dtype=float)
        table["discounted"] = table["total"] * table["discount_factor"]
        if self.baseline:
            table["baseline"] = money.yearly_costs(self.baseline.figures)[:, 0]
            table["net_saving"] = table["baseline"] - table["total"]
            table["cumulative"] = (table["net_saving"] * table["discount_factor"]).cumsum()
        return table

    @cached_property
    def baseline(self) -> "Replay | None":
        """Doing nothing, where that is an alternative: the same site with only its existing parts."""
        changes = self.system.baseline(self.settings)
        return None if changes is None else self.changed(changes)

    def changed(self, values: Mapping[str, Any]) -> "Replay":
        """The same design but for these unchecked values, such as `{"battery.health": 0.8}`."""
        other = object.__new__(Replay)  # Not a copy, which would bring the cached results along.
        for name in ("design", "study", "problem", "system", "_record"):
            setattr(other, name, getattr(self, name))
        other.settings = self.settings.with_values({key: column(key, np.ravel(v)) for key, v in values.items()})
        return other

    @cached_property
    def monthly(self) -> pd.DataFrame:
        """The bill and energy balance in each calendar month; empty without a meter. All but the peak add up."""
        columns, tariff = self.system.monthly(self.settings, self._settled), self.system.tariff
        return pd.DataFrame(columns, index=pd.Index(tariff.months if tariff else (), name="month"))

    @cached_property
    def foresight_share(self) -> float | None:
        """How much of the saving that perfect foresight gets from this battery its strategy gets too."""
        return self.system.foresight_share(self.settings)

    def cycles(self, part: str = "battery") -> tuple[Array, Array]:
        """The depths of a store's rainflow cycles, and how often each occurs in a year."""
        soc = np.concatenate([self.figures[f"{part}_start_soc"] * self.built(part), self.trace[f"{part}_soc"]])
        depths, counts = rainflow.count_cycles(soc)
        return depths, counts * self.system.timeline.per_year

    @cached_property
    def balance_kw(self) -> Array:
        """What a plant's stores are asked to supply together."""
        return np.asarray(self.trace["target_kw"].to_numpy() - self.trace["generation_kw"].to_numpy())

    @cached_property
    def spectrum(self) -> sizing.Spectrum:
        """Of a plant's balancing power."""
        return sizing.spectrum(self.balance_kw, self.study.record.step_s)

    @cached_property
    def direct_sizes(self) -> dict[str, Sizes]:
        """For a plant's whole balancing power in one "store", and for what each built store supplied."""
        powers = {part: self.trace[f"{part}_kw"].to_numpy() for part in STORES if self.built(part)}
        first = next(iter(powers), "battery")
        return {"store": self._sizes(first, self.balance_kw)} | {
            part: self._sizes(part, kw) for part, kw in powers.items()
        }

    def _sizes(self, part: str, power_kw: Array) -> Sizes:
        dt, window = self.study.record.step_s / 3600, self[f"{part}.soc_max"] - self[f"{part}.soc_min"]
        efficiencies = [float(share[0]) for share in store.efficiencies(self.settings, part)]
        return Sizes(
            sizing.power_needed_kw(power_kw),
            sizing.energy_by_range_kwh(power_kw, dt, window, *efficiencies),
            sizing.energy_by_swing_kwh(power_kw, dt, window, *efficiencies),
        )
