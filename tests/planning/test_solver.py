from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from explorer.planning import solver
from tests.building import busy_load
from tests.planning.cases import compiled, in_months, peaks_of, random_case, rule_bound, setup_of, solved, task_of
from tests.planning.reference import Case, bill, optimum, replay


@pytest.mark.slow
@pytest.mark.parametrize("months", [False, True])
def test_the_cost_is_that_of_a_linear_programme(months):
    for seed in range(120):
        case = in_months(random_case(seed), seed) if months else random_case(seed)
        assert replay(case, compiled(case)) == pytest.approx(optimum(case, rule_bound(case)), rel=1e-6, abs=1e-7), seed


@pytest.mark.slow
def test_a_store_that_lasts_for_months_is_planned_across_them():
    for seed in (1, 2, 3):
        case = random_case(seed, steps=(1500, 1600))
        case = in_months(replace(case, window=300 * case.kw, start=100 * case.kw, kept=1.0, import_limit=np.inf), seed)
        assert replay(case, compiled(case)) == pytest.approx(optimum(case), rel=1e-6)


def test_a_record_that_repeats_starts_at_the_best_charge_that_it_also_ends_with():
    for seed in range(12):
        case = replace(in_months(random_case(seed, steps=(4, 40)), seed), import_limit=np.inf)
        plan = solver.solve(replace(task_of(case), start_kwh=None), peaks_of(case))
        found = replace(case, start=plan.start_kwh)
        assert replay(found, plan.battery_kw(setup_of(case))) == pytest.approx(optimum(case, repeats=True), rel=1e-6)


def test_a_record_that_repeats_gains_no_charge_where_charging_is_paid_for():
    case = Case(
        np.full(4, 5.0), np.array([0.1, 0.1, 0.1, -0.5]), np.zeros(4), 1.0, 100.0, 50.0, 0.0, 1.0, 1.0, export_limit=0
    )
    plan = solver.solve(replace(task_of(case), start_kwh=None), peaks_of(case))
    assert plan.battery_kw(setup_of(case)) == pytest.approx([5, 5, 5, -15], abs=1e-6)


@pytest.mark.slow
def test_a_limit_on_the_discharge_costs_what_it_does_in_a_linear_programme():
    for seed in range(40):
        case = in_months(random_case(seed), seed)
        free_kwh = np.maximum(compiled(case), 0).sum() * case.dt
        case = replace(case, most_discharged=free_kwh * np.random.default_rng(seed).uniform(0.1, 1.05) + 1e-3)
        assert replay(case, solved(case)) == pytest.approx(optimum(case, rule_bound(case)), rel=1e-6, abs=1e-4), seed


def test_long_periods_with_a_strong_leak_stay_exact():
    for seed, kept in ((1, 0.9), (2, 0.99), (3, 0.5)):
        case = replace(random_case(seed, steps=(900, 1000)), kept=kept, start=1.0, import_limit=np.inf)
        assert replay(case, solved(case)) == pytest.approx(optimum(case), rel=1e-6)


BENT = {
    "negative prices": {"lowest_price": -0.2, "steps": (2, 36)},
    "selling above buying": {"markup": (-0.1, -0.01), "steps": (2, 24)},
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", BENT)
def test_costs_that_are_not_convex_are_exact_without_a_demand_charge(kind):
    for seed in range(50):
        case = replace(random_case(seed, **BENT[kind]), demand=[])
        assert replay(case, solved(case)) == pytest.approx(optimum(case, rule_bound(case)), rel=1e-6, abs=1e-5), seed


@pytest.mark.slow
@pytest.mark.parametrize("kind", BENT)
def test_costs_that_are_not_convex_save_within_a_percent_under_a_demand_charge(kind):
    for seed in range(80, 140):
        case = random_case(seed, **BENT[kind])
        case = in_months(replace(case, import_limit=np.inf), seed) if seed % 3 == 0 else case
        best, idle = optimum(case, rule_bound(case)), bill(case)
        assert -1e-5 <= replay(case, solved(case)) - best <= 0.01 * abs(idle - best) + 1e-5, seed


@pytest.mark.slow
def test_a_shortfall_cheaper_than_energy_is_still_only_need_above_the_limit():
    for seed in range(30):
        case = replace(random_case(seed, steps=(2, 24)), shortfall=0.05, import_limit=30.0, kept=1.0, demand=[])
        assert replay(case, solved(case)) == pytest.approx(optimum(case, rule_bound(case)), rel=1e-6, abs=1e-5), seed


@pytest.mark.slow
@pytest.mark.parametrize(("year", "negative_hours", "demand_charge"), [(2023, 301, 12.0), (2024, 457, 0.0)])
def test_german_spot_years_save_within_a_percent_of_a_mixed_integer_optimum(
    shared, year, negative_hours, demand_charge
):
    prices = pd.read_csv(shared / "data" / f"prices_de_{year}.csv")
    spot, month = prices.iloc[:, 1].to_numpy() / 1000, prices["time"].str[:7].to_numpy()
    load = pd.read_csv(shared / "data" / "de_company_20.csv")["load_kw"].to_numpy().reshape(-1, 4).mean(axis=1)
    net = load[: len(spot)] - 900 * np.maximum(np.sin((np.arange(len(spot)) - 6) * np.pi / 12), 0)
    assert (spot < 0).sum() == negative_hours
    ours = best = 0.0
    for steps in (month == name for name in np.unique(month)):
        demand = [(demand_charge, np.ones(steps.sum(), bool))]
        case = Case(net[steps], spot[steps], spot[steps], 1.0, 800.0, 500.0, 400.0, 0.9, 0.9, demand=demand)
        ours += bill(case) - replay(case, solved(case))
        best += bill(case) - optimum(case, rule_bound(case), gap=1e-6)
    assert ours == pytest.approx(best, rel=1e-3)


def test_a_peak_that_is_paid_for_is_not_shaved():
    flat, nothing = np.full(4, 0.2), np.zeros(4)
    case = Case(
        np.array([10.0, 50, 10, 10]), flat, nothing, 1.0, 100.0, 100.0, 50.0, 0.9, 0.9, demand=[(10.0, flat > 0)]
    )
    for paid_kw, shaved_kw in ((60.0, 0), (40.0, 10)):
        plan = solver.solve(task_of(case), peaks_of(case)._replace(paid_kw=np.array([paid_kw])))
        assert plan.battery_kw(setup_of(case))[1] == pytest.approx(shaved_kw, abs=1e-6)


def test_with_nothing_to_gain_the_battery_rests():
    case = replace(random_case(5), buy=np.full(119, 0.2), sell=np.full(119, 0.2), net=np.linspace(-50, 50, 119))
    plain = {"eta_in": 1.0, "eta_out": 1.0, "kept": 1.0, "wear": 0.0, "holding": 0.0, "demand": []}
    assert not solved(replace(case, import_limit=np.inf, export_limit=np.inf, **plain)).any()


@pytest.mark.parametrize("seed", range(3))
def test_caps_are_found_for_a_store_that_levels_the_load_of_many_months(seed):
    random, month = np.random.default_rng(seed), np.arange(24 * 72) // 72
    net = busy_load(random, len(month), 3600) * random.uniform(0.7, 1.3, 24)[month]
    case = Case(net, np.full(len(net), 0.2), np.zeros(len(net)), 1.0, 2e4, 300.0, 2e4, 0.87, 0.87)
    case = replace(case, months=tuple(range(72, len(net), 72)), demand=[(1.2, month == one) for one in range(24)])
    assert replay(case, compiled(case)) == pytest.approx(optimum(case), rel=1e-6)


def test_a_limit_on_the_discharge_keeps_the_saving_of_a_store_that_is_tiny_beside_the_load():
    for seed in range(8):
        random, month = np.random.default_rng(seed), np.arange(600) // 200
        net, buy, kw = busy_load(random, 600, 3600), random.uniform(0.05, 0.4, 600), 10 ** random.uniform(-3, -1)
        case = Case(net, buy, np.zeros(600), 1.0, 2 * kw, kw, kw, most_discharged=20 * kw, months=(200, 400))
        case = replace(case, demand=[(40.0, month == one) for one in range(3)])
        assert bill(case) - replay(case, solved(case)) == pytest.approx(bill(case) - optimum(case), rel=1e-4), seed
