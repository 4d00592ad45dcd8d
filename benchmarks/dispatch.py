"""Optimal dispatch against HiGHS on one core, and the forecast controller against rules and the bound.

Run `python -m benchmarks.dispatch [speed] [growth] [controller] [--load FILE ...] [--prices FILE] [--step 15min]`.
The default data is bundled. `speed` fails if a ratio is below its target, or if HiGHS finds a lower cost. `growth`
fails if ten times the steps take more than twelve times the time or the memory.
"""

import argparse
import logging
import sys
import tempfile
import tracemalloc
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd

import explorer
from benchmarks.timing import best_s
from benchmarks.validation.common import problem_of, table
from explorer.api import replay
from explorer.planning import highs, solver
from explorer.planning.charges import plain_demands, unproved
from explorer.planning.optimal import Planner
from explorer.planning.stages import Task
from explorer.systems.strategies.planned import setups
from explorer.tariffs.tariff import EnergyTiers, Tariff, Tiers

LEAST_RATIO, LEAST_RATIO_WITH_TERMS = 300, 20
MOST_GROWTH = 12
LAPS = 5  # Rivals take turns, so that a busy spell of the machine does not meet one of them alone.
DEMAND_CHARGE = 12
ADDER = 0.08
BATTERIES = ((0.1, 1.25), (0.2, 2.5), (0.4, 3.5))  # Power as a share of the peak load, and hours.
PERIODS = [
    {"hours": [[8, 22]], "days": "weekdays", "buy": 0.12, "demand_charge": 6},
    {"hours": [[12, 18]], "days": "weekdays", "buy": 0.16, "demand_charge": 21},
]


def site(load: str, prices: str, **keys: Any) -> Any:
    """Spot prices with an adder, and a monthly demand charge."""
    tariff = {"tariff.buy.file": prices, "tariff.buy.add": ADDER, "tariff.sell.file": prices}
    fixed = {"system": "site", "timezone": "Europe/Berlin", "load.file": load, "tariff.demand_charge": DEMAND_CHARGE}
    return problem_of(fixed | tariff | {"battery.kwh": 1, "battery.kw": 1, "dispatch.strategy": "optimal"} | keys)


def battery(study: Any, share: float, hours: float) -> dict[str, float]:
    kw = share * float(study.system.series["load"].max())
    return {"battery.kw": kw, "battery.kwh": kw * hours}


def bills(study: Any, designs: list[dict[str, Any]]) -> np.ndarray:
    return explorer.evaluate(study, pd.DataFrame(designs), scenarios=0)["bill"].to_numpy()[:, 0]


def tariffs(load: str, prices: str, step: str) -> Iterator[tuple[str, Any, Tariff]]:
    timing = {"step": step, "tariff.demand_window": step}
    spot = site(load, prices, **timing)
    yield "Spot prices, one demand charge", spot, spot.system.tariff
    keys = {"system": "site", "load.file": load, "battery.kwh": 1, "battery.kw": 1} | timing
    keys |= {"tariff.buy": 0.09, "tariff.demand_charge": DEMAND_CHARGE, "tariff.periods": PERIODS}
    periods, ratchet = problem_of(keys), problem_of(keys | {"tariff.ratchet.share": 0.8})
    yield "Three demand periods", periods, periods.system.tariff
    yield "The same with a ratchet", ratchet, ratchet.system.tariff
    # Limits that the site is near, so that they decide the plan in some months.
    tariff, load_kw = periods.system.tariff, periods.system.series["load"]
    monthly_kwh = load_kw.sum() * periods.record.timeline.dt / len(tariff.months)
    limits, extra = np.full((len(tariff.register_month), 2), [monthly_kwh, np.inf]), 0.02 * 12 / len(tariff.months)
    for name, way in (("rising", 1), ("falling", -1)):
        per_kw = [
            Tiers((0.8 * load_kw.max(), np.inf), (c.per_kw.price[0], c.per_kw.price[0] * (1 + way / 4)))
            for c in tariff.demand
        ]
        demand = tuple(replace(charge, per_kw=tiers) for charge, tiers in zip(tariff.demand, per_kw, strict=True))
        energy = EnergyTiers(limits, np.full(limits.shape, np.inf), np.full(limits.shape, [0, extra * way]))
        yield f"The same with {name} tiers", periods, replace(tariff, demand=demand, energy_tiers=energy)


def job(study: Any, tariff: Tariff, design: dict[str, float]) -> tuple[Planner, Task]:
    timeline = study.record.timeline
    (setup,) = setups(replay(study, design).settings, timeline.step_s, tariff)
    planner, kwh = Planner(tariff, timeline.dt, timeline.per_year), setup.window_kwh / 2
    return planner, Task(setup, planner.steps(study.system.series["load"]), kwh, kwh)


def race(study: Any, tariff: Tariff, design: dict[str, float]) -> tuple[float, float, float]:
    """Seconds for the compiled solver and for HiGHS on the whole record, and how far their bills differ.

    HiGHS solves the package's own linear programme once, which is smaller and quicker than the textbook one. It leaves
    out energy tiers, which would only slow it down. No linear programme can state tiers that fall, so there it takes
    the compiled solver's place in the planner's search.
    """
    timeline, (planner, task), plans = study.record.timeline, job(study, tariff, design), []
    peaks = planner.whole.peaks(*plain_demands(tariff, timeline.per_year))

    def lap() -> tuple[float, float]:
        compiled = best_s(lambda: plans.append(planner.joined(task)), 7)
        if not unproved(tariff, timeline.per_year):
            return compiled, best_s(lambda: plans.append(highs.solve_once(task, peaks)))
        with patch.object(solver, "solve", highs.solve_once):
            return compiled, best_s(lambda: plans.append(planner.joined(task)))

    compiled, general = np.min([lap() for _ in range(LAPS)], axis=0)
    ours, theirs = (planner.whole.monthly_cost(planner.whole.read(task, plan)[0]).sum() for plan in plans[-2:])
    return compiled, general, ours / theirs - 1


def speed(load: str, prices: str, step: str) -> bool:
    rows, passed = [], True
    for number, (name, study, tariff) in enumerate(tariffs(load, prices, step)):
        for share, hours in BATTERIES:
            compiled, general, excess = race(study, tariff, battery(study, share, hours))
            passed &= general / compiled >= (LEAST_RATIO_WITH_TERMS if number else LEAST_RATIO) and excess < 1e-7
            times = f"{compiled * 1e3:.2f}", f"{general * 1e3:,.0f}", f"{general / compiled:,.0f}"
            rows.append((name, f"{share:.0%} of the peak for {hours:g} h", *times, f"{excess:+.0e}"))
    print(table(("Tariff", "Battery", "Compiled, ms", "HiGHS, ms", "Ratio", "Bill above HiGHS"), rows), end="\n\n")
    return passed


def records(load: str, prices: str, folder: Path) -> Iterator[tuple[str, str, str]]:
    """Files and steps: an hourly year, ten years of its weeks over and over, and that year in steps of six minutes."""
    system = site(load, prices, step="1h").system
    for name, step, per_hour, years in (("year", "1h", 1, 1), ("decade", "1h", 1, 10), ("fine", "6min", 10, 1)):
        time = pd.date_range("2021", str(2021 + years), freq=step, inclusive="left", name="time", tz="Europe/Berlin")
        hours = np.arange(len(time)) / per_hour % (52 * 168)
        load_kw = np.interp(hours, np.arange(len(system.series["load"])), system.series["load"])
        files = folder / f"{name}_load.csv", folder / f"{name}_prices.csv"
        pd.DataFrame({"load_kw": load_kw}, time).to_csv(files[0])
        pd.DataFrame({"price [EUR/kWh]": system.tariff.sell[hours.astype(int)]}, time).to_csv(files[1])
        yield str(files[0]), str(files[1]), step


def plan_all(jobs: list[tuple[Planner, Task]]) -> None:
    for planner, task in jobs:
        planner.joined(task)


def peak_bytes(work: Callable[[], object]) -> int:
    """All that is asked for, of which the solver touches a part."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def growth(load: str, prices: str) -> bool:
    """The three batteries are planned in turn, as in a search."""
    rows, passed = [], True
    with tempfile.TemporaryDirectory() as folder:
        for kinds in zip(*(tariffs(*files) for files in records(load, prices, Path(folder))), strict=True):
            name, year, _ = kinds[0]
            designs = [battery(year, share, hours) for share, hours in BATTERIES]
            works = [partial(plan_all, [job(study, tariff, one) for one in designs]) for _, study, tariff in kinds]
            seconds = np.min([[best_s(work, 2) for work in works] for _ in range(LAPS)], axis=0)
            sizes = np.array([peak_bytes(work) for work in works])
            grown = np.append(seconds[1:] / seconds[0], sizes[1:] / sizes[0])
            passed &= bool(grown.max() <= MOST_GROWTH)
            first = f"{seconds[0] / len(designs) * 1e3:.2f}", f"{sizes[0] / 1e6:.1f}"
            rows.append((name, *first, *(f"{factor:.1f}" for factor in grown)))
    header = (f"{what} × at {record}" for what in ("Time", "Memory") for record in ("10 years", "6 min"))
    print(table(("Tariff", "Hourly year, ms", "MB", *header), rows), end="\n\n")
    return passed


def rules(design: dict[str, float], peak_kw: float, buy: np.ndarray) -> dict[str, list[dict[str, Any]]]:
    """Grids over the rules' settings. The best of each is picked in hindsight; `shave_kw` knows each month's peak."""
    reach_kw = np.linspace(0, design["battery.kw"], 41)
    levels = {"threshold_kw": np.linspace(max(peak_kw / 2 - reach_kw[-1], 0), peak_kw, 81), "shave_kw": reach_kw}
    trading = [
        {"dispatch.strategy": "time_of_use", "dispatch.peak_price": price, "dispatch.grid_charge": True}
        for price in np.quantile(buy, [0.8, 0.9, 0.97, 0.99])
    ]
    return {
        key: [
            design | rule | {f"dispatch.{key}": level, "dispatch.track_peak": True}
            for rule in [{"dispatch.strategy": "peak_shaving"}, *trading]
            for level in values
        ]
        for key, values in levels.items()
    }


def shares(study: Any, design: dict[str, float]) -> dict[str, float]:
    """Each strategy's share of the saving with perfect foresight, and that saving."""
    without, bound = bills(study, [design | {"battery.kw": 0}, design])
    grids = rules(design, study.system.series["load"].max(), study.system.tariff.buy)
    found = {name: min(bills(study, same).min() for same in _by_strategy(grid)) for name, grid in grids.items()}
    forecasts = [design | {"dispatch.strategy": "forecast", "dispatch.confidence": c} for c in (0.5, 0.2, 0.7, 0.9)]
    controlled = bills(study, forecasts)
    found |= {"forecast": controlled[0], "tuned forecast": controlled.min()}
    return {name: (without - bill) / (without - bound) for name, bill in found.items()} | {"saving": without - bound}


def _by_strategy(designs: list[dict[str, Any]]) -> list[list[dict[str, Any]]]:
    return [[one for one in designs if one["dispatch.strategy"] == name] for name in ("peak_shaving", "time_of_use")]


def controller(loads: list[str], prices: str) -> None:
    rows, names, every = [], ("threshold_kw", "shave_kw", "forecast", "tuned forecast"), []
    for load in loads:
        study = site(load, prices)
        for share, hours in BATTERIES:
            found = shares(study, battery(study, share, hours))
            every.append([found[name] for name in names])
            label = Path(load.removeprefix("sample:")).stem, f"{share:.0%}, {hours:g} h", f"{found['saving']:,.0f}"
            rows.append((*label, *(f"{value:.0%}" for value in every[-1])))
    rows.append(("Mean", "", "", *(f"{value:.0%}" for value in np.mean(every, axis=0))))
    header = ("Best rule, `threshold_kw`", "Best rule, `shave_kw`", "`forecast`", "`forecast`, best `confidence`")
    print(table(("Load", "Battery", "`optimal` saves", *header), rows))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="speed|growth|controller")
    parser.add_argument("--load", nargs="+", default=["sample:factory_load", "sample:office_load"])
    parser.add_argument("--prices", default="sample:spot_prices")
    parser.add_argument("--step", default="1h", help="Of the race.")
    given = parser.parse_args()
    if unknown := set(given.parts) - {"speed", "growth", "controller"}:
        parser.error(f"unknown part: {', '.join(unknown)}")
    logging.disable(logging.WARNING)
    *loads, prices = (f if f.startswith("sample:") else str(Path(f).resolve()) for f in (*given.load, given.prices))
    passed = speed(loads[0], prices, given.step) if "speed" in given.parts or not given.parts else True
    if "growth" in given.parts or not given.parts:
        passed &= growth(loads[0], prices)
    if "controller" in given.parts or not given.parts:
        controller(loads, prices)
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
