"""What the site and the plant have in common: how designs are put into blocks, and compared with lesser versions."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from explorer.arrays import Array, Ints, Mask
from explorer.compiled.lanes import WIDTH, Blocks
from explorer.errors import Note
from explorer.inputs.record import Record
from explorer.inputs.timeline import years_factor
from explorer.models import ageing
from explorer.models.store import charged_kw, inverse, usable_at
from explorer.problem.problem import Problem
from explorer.problem.settings import Columns, Settings
from explorer.systems.design import Design
from explorer.systems.figures import Figures
from explorer.systems.parts.part import Source
from explorer.systems.repeating import free_stores, repeated
from explorer.systems.scenario import Scenario, Values
from explorer.tariffs.tariff import Tariff

T = TypeVar("T")

# Both get a stretch's first step and its trace: of a block, or of one design by column. They must copy what they keep.
Recorder = Callable[[int, Blocks], None]
Receiver = Callable[[int, Values], None]

TRACE_CHUNK = 2048  # Steps that are traced at a time.
_REMEMBERED = 50_000


class Achievement(NamedTuple):
    metric: str
    bare: Columns  # The changes that give the design to compare with.
    sentence: Callable[[float, float], str]  # From the metric with and without.


class Schedule(NamedTuple):
    title: str
    key: str  # Whose unit the values have.
    row: str
    values: Mapping[str, float]  # By month, as "2024-01".
    caption: str


class System(ABC):
    series: dict[str, Array]  # The record as given, scaled as the problem says.
    notes: list[Note]
    tariff: Tariff | None = None
    set_on: "System | None" = None  # In a backtest: the earlier record, from which the control's settings were made.
    weekly = False  # Weekdays and weekends differ, so a scenario must not swap them.
    ramps_count = False  # A jump between two of a scenario's days would be judged.

    def __init__(self, problem: Problem, record: Record) -> None:
        self.problem, self.record, self.timeline = problem, record, record.timeline
        self.series, self.notes = {}, []
        self._remembered: dict[Hashable, Array] = {}
        self._flow_names: list[str] = []

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_remembered": {}}

    @abstractmethod
    def groups(self, designs: Settings) -> list[Ints]:
        """The rows that can share blocks, each group with alike designs side by side."""

    @abstractmethod
    def simulate(
        self, designs: Settings, scenarios: Sequence[Scenario], wanted: Collection[str], height: int
    ) -> Values:
        """What happens physically to whole blocks of one group, with rainflow stacks of this `height`."""

    @abstractmethod
    def stream(self, design: Settings, scenario: Scenario, receiver: Receiver) -> None:
        """Hand over one design's powers and charge in every step, a stretch at a time."""

    @abstractmethod
    def controls(self, design: Design) -> Iterator[str]:
        """How to set the control, as sentences. The parts add their own."""

    @abstractmethod
    def penalties(self, figures: Figures) -> Array:
        """A year's priced shortcomings."""

    @abstractmethod
    def derived_columns(self, trace: Values) -> Values:
        """Further columns for charts."""

    def running_costs(self, figures: Figures) -> dict[str, Array]:
        """The first year's bills and fuel, by kind, less what is earned."""
        return {}

    def first_year(self, figures: Figures) -> Array | None:
        """All that running it costs at the first year's prices; None if it has no such costs."""
        return None

    def baseline(self, designs: Settings) -> Columns | None:
        """The changes that leave what doing nothing would have; None where there is no such alternative."""
        return None

    def completed(self, scenario: Scenario, random: np.random.Generator | None) -> Scenario:
        """A scenario whose days and factors are drawn, with what follows from them. The record has no `random`."""
        return scenario

    def check_shortened(self) -> None:
        """Raise an InputError if scenarios of a few days would mislead."""
        return

    def restores_charge(self) -> bool:
        """Whether every design's control brings a low store back up."""
        return True

    def hindsight(self, designs: Settings) -> Mask:
        """The designs whose control knows what no controller can."""
        found = np.zeros(designs.size, dtype=bool)
        for name, strategy in self.problem.kind.strategies.items():
            found |= (designs["dispatch.strategy"] == name) & strategy.hindsight(designs)
        return found & designs.built("battery")

    def foresight_share(self, design: Settings) -> float | None:
        """How much of what perfect foresight would save with a design's battery its strategy saves too."""
        return None

    def achievement(self, design: Design) -> Achievement | None:
        """What shows the worth of a design's stores, where no saving does."""
        return None

    def schedule(self, design: Design) -> Schedule | None:
        """A setting that changes by month."""
        return None

    def monthly(self, design: Settings, scenario: Scenario) -> Values | None:
        """One design's bill and meter readings, if it has a meter: each month's part of the yearly figures."""
        return None

    def measure(self, designs: Settings, scenarios: Sequence[Scenario], wanted: Collection[str] = ()) -> Figures:
        return Figures(self, designs, scenarios, wanted)

    def trace(self, design: Settings, scenario: Scenario) -> Values:
        """All that `stream` hands over."""
        steps, columns = scenario.length * round(self.timeline.step_s / self.record.step_s), Values()

        def keep(first: int, stretch: Values) -> None:
            for name, values in stretch.items():
                if name not in columns:
                    columns[name] = np.empty(steps)
                columns[name][first : first + len(values)] = values

        self.stream(design, scenario, keep)
        return columns

    def per_year(self, scenario: Scenario) -> float:
        return years_factor(scenario.length, self.timeline.step_s)

    def repeats(self, scenario: Scenario) -> bool:
        """Whether it is shorter than a year."""
        return self.per_year(scenario) > 1

    def settled(self, design: Settings, scenario: Scenario) -> Scenario:
        """With the charge at which `flows` has one design start, for `stream`, `trace` and `monthly`."""
        if not self.repeats(scenario) or not free_stores(design):
            return scenario
        flows = self.flows(design, [scenario])
        return replace(scenario, starts={f"{p}.soc_start": flows[f"{p}_start_soc"] for p in free_stores(design)})

    def _add_sources(self, *, synthetic: bool) -> None:
        for part in self.problem.parts:
            if isinstance(part, Source):
                self.series[part.name], notes = part.per_kw(self.problem, self.record, synthetic=synthetic)
                self.notes += notes

    def flows(self, designs: Settings, scenarios: Sequence[Scenario], wanted: Collection[str] = ()) -> Values:
        """`simulate` for any number of designs of any kind."""

        def simulate(blocks: Settings, met: Sequence[Scenario]) -> Values:
            return with_deep_enough_stacks(partial(self.simulate, blocks, met, wanted))

        found: Values = {}
        for rows in self.groups(designs):
            whole = designs.take(padded(rows))
            values = repeated(simulate, whole, scenarios) if self.repeats(scenarios[0]) else simulate(whole, scenarios)
            for name, cases in values.items():
                if name not in found:
                    found[name] = np.zeros((len(scenarios), designs.size))
                found[name][:, rows] = cases.reshape(len(scenarios), -1)[:, : len(rows)]
        return {name: values.ravel() for name, values in found.items()}

    def remembered_flows(self, designs: Settings, scenarios: Sequence[Scenario], keys: Sequence[str]) -> Values:
        """`flows` of designs that differ in these `keys` alone. Most are alike, so each is simulated only once."""
        labels = list(zip(*(_labels(designs[key]) for key in keys), strict=True)) or [()] * designs.size
        distinct = {label: row for row, label in enumerate(labels)}
        met = [(*keys, scenario.seed, *scenario.factors.items()) for scenario in scenarios]
        remembered = self._remembered  # Another thread may start it afresh.
        new = [label for label in distinct if any((name, label) not in remembered for name in met)]
        if new:
            flows = self.flows(designs.take(np.array([distinct[label] for label in new])), scenarios)
            self._flow_names = sorted(flows)
            rows = np.column_stack([flows[name] for name in self._flow_names])
            remembered.update(zip(itertools.product(met, new), rows, strict=True))
        if len(remembered) > _REMEMBERED:
            self._remembered = {}
        table = np.array([[remembered[name, label] for label in distinct] for name in met])
        position = {label: number for number, label in enumerate(distinct)}
        cases = table[:, [position[label] for label in labels]].reshape(-1, table.shape[-1])
        return dict(zip(self._flow_names, cases.T.copy(), strict=True))


def _labels(values: NDArray[Any]) -> list[Any]:
    """NaN would never equal itself."""
    return [None if value != value else value for value in values.tolist()]


def padded(rows: Ints) -> Ints:
    """Whole blocks, by repeating the last row."""
    return np.concatenate([rows, np.full(-len(rows) % WIDTH, rows[-1])])


def grouped(apart: Sequence[Any], together: Sequence[Any]) -> list[Ints]:
    """Rows split by the arrays `apart`, and within each group sorted by the arrays `together`."""
    groups: dict[Hashable, list[int]] = {}
    for row, label in enumerate(zip(*(values.tolist() for values in apart), strict=True)):
        groups.setdefault(label, []).append(row)
    order = list(zip(*(values.tolist() for values in together), strict=True))
    return [np.array(sorted(rows, key=order.__getitem__)) for rows in groups.values()]


def with_deep_enough_stacks(run: Callable[[int], T]) -> T:
    height = ageing.LEAST_HEIGHT
    while True:
        try:
            return run(height)
        except ageing.StackOverflow:
            height *= 16


def store_flows(
    cases: Settings, part: str, stores: Blocks, rainflow: ageing.Rainflow, steps: int, step_s: float
) -> Values:
    """A store's yearly figures after `steps` steps."""
    per_year = years_factor(steps, step_s)
    to_kwh = per_year * step_s / 3600
    field = {name: stores[name].ravel() for name in ("discharged_kw", "usable_kwh", "usable_sum_kwh")}
    start_kwh = usable_at(cases, part, cases[f"{part}.soc_start"])
    discharged_kwh, charged_kwh = to_kwh * field["discharged_kw"], to_kwh * charged_kw(stores, start_kwh)
    gained_kwh = per_year * (field["usable_kwh"] - start_kwh)
    mean_soc = stores["soc_min"].ravel() + field["usable_sum_kwh"] / steps * stores["soc_per_kwh"].ravel()
    return ageing.outcome(cases, part, rainflow, per_year, np.maximum(charged_kwh, discharged_kwh), mean_soc) | {
        f"{part}_cycles": discharged_kwh * inverse(cases[f"{part}.kwh"]),
        f"{part}_mean_soc": mean_soc,
        f"{part}_start_soc": cases[f"{part}.soc_start"],
        f"{part}_end_soc": cases[f"{part}.soc_start"] + gained_kwh / per_year * stores["soc_per_kwh"].ravel(),
        f"{part}_gained_kwh": gained_kwh,
        f"{part}_losses_kwh": charged_kwh - discharged_kwh - gained_kwh,
    }


def removed(designs: Settings, part: str, rows: Mask | bool = True) -> Columns:
    """The change that takes a part out of these designs."""
    return {f"{part}.kw": np.where(rows, 0, designs[f"{part}.kw"])}
