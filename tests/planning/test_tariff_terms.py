"""Optimal dispatch under the terms of a tariff that make a price depend on an amount."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog, minimize_scalar

from explorer.api import replay as replay_design
from explorer.planning import highs, simplex
from explorer.planning.optimal import Planner
from explorer.tariffs.tariff import DemandCharge, EnergyTiers, Minimum, Tiers
from tests.building import busy_load, cloudy_sun, site_of
from tests.planning.cases import random_case, solved, task_of, with_terms
from tests.planning.reference import Case, bill, optimum, replay

pytestmark = pytest.mark.slow

EVERY = np.ones(48, bool)
LOSSY = {"battery.kwh": 500, "battery.kw": 90, "battery.soc_min": 0, "battery.soc_max": 1, "battery.soc_start": 0.5}
LOSSY |= {"battery.charge_efficiency": 0.9, "battery.discharge_efficiency": 0.9}
LOSSY |= {"battery.self_discharge_per_month": 0, "dispatch.strategy": "optimal"}


def two_days(seed, **changes):
    random = np.random.default_rng(seed)
    net, buy = busy_load(random, 48, 3600) - 50, random.uniform(0.1, 0.3, 48)
    return replace(Case(net, buy, np.full(48, 0.05), 1.0, 120.0, 40.0, 60.0), **changes)


def imports(case, battery_kw):
    return np.maximum(case.net - battery_kw, 0)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("prices", [(0.02, 1.5), (1.5, 0.02)])
def test_demand_tiers_that_rise_or_fall(seed, prices):
    case = two_days(seed)
    limit_kw = case.net.max() - 8
    charge = DemandCharge(0, np.ones(1, bool), Tiers((limit_kw, np.inf), prices), 1.0, False)
    battery_kw = solved(case, demand=(charge,))
    peak_kw = imports(case, battery_kw).max()
    cost = replay(case, battery_kw) + prices[0] * min(peak_kw, limit_kw) + prices[1] * max(peak_kw - limit_kw, 0)

    def at_price(price):
        """With the straight line through the tiers' kink in their place."""
        return optimum(replace(case, demand=[(price, EVERY)])) + (prices[0] - price) * limit_kw

    expected = min(map(at_price, prices)) if prices[0] > prices[1] else highest(at_price, prices)
    assert cost == pytest.approx(expected, rel=1e-5)


def highest(concave, bounds):
    inner = minimize_scalar(lambda x: -concave(x), bounds=bounds, method="bounded", options={"xatol": 1e-6})
    return max(-inner.fun, *map(concave, bounds))


@pytest.mark.parametrize("headroom_kwh", [-500, 5, 500])
def test_rising_energy_tiers(headroom_kwh):
    case = two_days(2)
    limit_kwh, extra = imports(case, 0).sum() + headroom_kwh, 2.0
    tiers = EnergyTiers(np.array([[limit_kwh, np.inf]]), np.full((1, 2), np.inf), np.array([[0, extra]]))
    battery_kw = solved(case, energy_tiers=tiers)
    cost = replay(case, battery_kw) + extra * max(imports(case, battery_kw).sum() - limit_kwh, 0)
    expected = highest(lambda added: optimum(replace(case, buy=case.buy + added)) - added * limit_kwh, (0, extra))
    assert cost == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("headroom_kwh", [-500, -20, 20, 500])
def test_falling_energy_tiers(headroom_kwh):
    case = two_days(2)
    limit_kwh, extra = imports(case, solved(case)).sum() + headroom_kwh, -0.05
    tiers = EnergyTiers(np.array([[limit_kwh, np.inf]]), np.full((1, 2), np.inf), np.array([[0, extra]]))
    battery_kw = solved(case, energy_tiers=tiers)
    cost = replay(case, battery_kw) + extra * max(imports(case, battery_kw).sum() - limit_kwh, 0)
    assert cost == pytest.approx(min(optimum(case), optimum(replace(case, buy=case.buy + extra)) - extra * limit_kwh))


def test_many_months_of_ratchets_and_rising_tiers_cost_what_a_linear_programme_finds(monkeypatch):
    monkeypatch.delattr(highs, "solve")
    for seed in range(30):
        case, tariff = with_terms(replace(random_case(seed, steps=(60, 300)), import_limit=np.inf), seed, 1 + seed % 15)
        planner, task, best = Planner(tariff, case.dt, 1.0), task_of(case), optimum(case)
        planner.joined(replace(task, setup=task.setup._replace(kw=case.kw / 3)))  # It must leave nothing behind.
        assert replay(case, planner.joined(task).battery_kw(task.setup)) == pytest.approx(best, rel=1e-6), seed


def test_a_mix_whose_programme_breaks_down_begins_anew_and_reaches_the_optimum(monkeypatch):
    extend, broken = simplex.extend, []

    def only_once(lp, *rows):
        broken.append(lp.state["rows"][0] > 0)
        return simplex.STUCK if broken[-1] else extend(lp, *rows)

    monkeypatch.setattr(simplex, "extend", only_once)
    for seed in range(20):
        case, tariff = with_terms(random_case(seed, steps=(100, 200)), seed, 4)
        if case.net.max() <= case.import_limit:
            task = task_of(case)
            battery_kw = Planner(tariff, case.dt, 1.0).joined(task).battery_kw(task.setup)
            assert replay(case, battery_kw) == pytest.approx(optimum(case), rel=1e-7), seed
    assert any(broken)


@pytest.mark.parametrize("share", [-1, 0.5, 2])
def test_a_minimum_charge_is_not_saved_on(share):
    """The minimum lies at this share of the way from the best bill to that without a battery."""
    case = two_days(3, sell=np.zeros(48), wear=0.01, demand=[(2.0, EVERY)])
    best = bill(case, solved(case))
    least = best + share * (bill(case) - best)
    battery_kw = solved(case, minimum=Minimum(np.array([least]), 0.0, np.zeros(1)))
    cost = replay(case, battery_kw) + max(least - bill(case, battery_kw), 0)

    def at_weight(weight):
        weighted = replace(case, buy=weight * case.buy, demand=[(2.0 * weight, EVERY)])
        return optimum(weighted) + (1 - weight) * least

    assert cost == pytest.approx(highest(at_weight, (0, 1)), rel=1e-6)
    assert battery_kw.any() == (share < 1)


def test_a_full_ratchet_bills_the_second_month_on_the_peak_of_both():
    case = two_days(4, eta_in=0.9, eta_out=0.9)
    case.net[:24] += 30
    keys = {"battery.kwh": 120, "battery.kw": 40, "battery.soc_min": 0, "battery.soc_max": 1, "battery.soc_start": 0.5}
    keys |= {"battery.charge_efficiency": 0.9, "battery.discharge_efficiency": 0.9}
    keys |= {"battery.self_discharge_per_month": 0, "dispatch.strategy": "optimal", "tariff.sell": 0.05}
    keys |= {"tariff.demand_charge": 9, "tariff.ratchet.share": 1, "tariff.ratchet.months": 1}
    study = site_of(keys, {"load": case.net + 100, "tariff.buy": case.buy}, step_s=3600, start="2023-07-31")
    per_kw, first = 9 * 6 / (365 / 2), np.arange(48) < 24  # Each of the two days stands for six months.
    expected = optimum(replace(case, net=case.net + 100, demand=[(per_kw, first), (per_kw, EVERY)]))
    assert replay_design(study, {}).metrics["bill"] == pytest.approx(expected * 365 / 2, rel=1e-6)
    assert not any("HiGHS" in note.text for note in study.notes)


def home(seed, pv_kw, days=6):
    """Six days across a month's end, with a dear evening."""
    random, steps = np.random.default_rng(seed), 24 * days
    series = {"load": busy_load(random, steps, 3600), "pv": cloudy_sun(random, steps, 3600)}
    keys = LOSSY | {"pv.kw": pv_kw, "tariff.buy": 0.1, "tariff.periods": [{"hours": [[17, 21]], "buy": 0.3}]}
    return keys, series, series["load"] - pv_kw * series["pv"], np.tile(np.isin(np.arange(24), range(17, 21)), days)


def netted_optimum(net_kw, accounts, buy, sell):
    """The least sum over accounts of `buy` on a net import, or `sell` on a net export, for the `LOSSY` battery."""
    n, count = len(net_kw), len(accounts)
    sums, zeros, one = np.array(accounts, float), np.zeros((n, 2 * count)), np.eye(n)
    stored = np.hstack([-0.9 * one, one / 0.9, one - np.eye(n, k=-1), zeros])
    netted = np.hstack([-sums, sums, 0 * sums, np.eye(count), -np.eye(count)])
    bounds = [(0, 90)] * (2 * n) + [(0, 500)] * (n - 1) + [(250, 500)] + [(0, None)] * (2 * count)
    cost = np.concatenate([np.zeros(3 * n), buy, np.full(count, -sell)])
    given = np.concatenate([[250], np.zeros(n - 1), sums @ net_kw])
    return linprog(cost, A_eq=np.vstack([stored, netted]), b_eq=given, bounds=bounds).fun


@pytest.mark.parametrize("pv_kw", [50, 300, 500])
@pytest.mark.parametrize("rule", ["net_money", "net_energy"])
def test_under_net_metering_the_bill_is_that_of_a_linear_programme(rule, pv_kw):
    keys, series, net_kw, dear = home(pv_kw, pv_kw)
    keys |= {"tariff.metering": rule, "tariff.sell" if rule == "net_money" else "tariff.surplus_price": 0.03}
    study, first = site_of(keys, series, step_s=3600, start="2023-06-28"), np.arange(144) < 72
    if rule == "net_money":
        expected = netted_optimum(
            net_kw, [dear & first, dear & ~first, ~dear & first, ~dear & ~first], [0.3, 0.3, 0.1, 0.1], 0.03
        )
        assert replay_design(study, {}).metrics["bill"] == pytest.approx(expected * 365 / 6, rel=1e-6)
    else:  # A surplus is carried forward only, so this lies between months that stand alone and one long month.
        apart = netted_optimum(
            net_kw, [dear & first, dear & ~first, ~dear & first, ~dear & ~first], [0.3, 0.3, 0.1, 0.1], 0.03
        )
        pooled = netted_optimum(net_kw, [dear, ~dear], [0.3, 0.1], 0.03)
        assert pooled - 1e-4 <= replay_design(study, {}).metrics["bill"] * 6 / 365 <= apart + 1e-4
        alone = site_of(keys, series, step_s=3600, start="2023-06-05")
        assert replay_design(alone, {}).metrics["bill"] == pytest.approx(pooled * 365 / 6, rel=1e-6)


def fees(below, above):
    sides = {"below": below, "above": above}
    return {"tariff.usage_hours.hours": 2500} | {
        f"tariff.usage_hours.{side}.{name}": price
        for side, prices in sides.items()
        for name, price in zip(("buy", "demand_charge"), prices, strict=True)
    }


def spiky_site(keys, base_kw):
    """A week with one hour at 400 kW, and a battery without losses that can take 100 kW off it."""
    load = np.where(np.arange(168) == 100, 400.0, base_kw)
    keys = LOSSY | {"battery.kw": 100, "battery.charge_efficiency": 1, "battery.discharge_efficiency": 1} | keys
    return site_of(keys, {"load": load}, step_s=3600), load.mean() * 8760


def test_a_battery_pays_only_because_it_moves_the_site_across_the_line():
    costs = {"battery.cost_per_kwh": 100, "battery.cost_per_kw": 0, "battery.om_share": 0}
    study, kwh = spiky_site(costs | fees(below=(0.06, 15), above=(0.01, 110)), 100)
    assert kwh / 400 < 2500 < kwh / 300
    across = replay_design(study, {}).metrics
    assert across["bill"] == pytest.approx(0.21 * kwh + 110 * 300, rel=1e-7)
    staying = replay_design(spiky_site(costs | fees(below=(0.06, 15), above=(0.06, 15)), 100)[0], {}).metrics
    assert staying["bill"] == pytest.approx(0.26 * kwh + 15 * 300, rel=1e-7)
    assert staying["npv"] < 0 < across["npv"]


def test_it_shaves_no_further_than_the_line_where_the_other_side_is_dearer():
    study, kwh = spiky_site(fees(below=(0.01, 15), above=(0.01, 110)), 100)
    assert replay_design(study, {}).metrics["bill"] == pytest.approx(0.21 * kwh + 15 * kwh / 2500, rel=1e-5)


def test_it_shaves_as_far_as_the_line_where_that_alone_would_not_pay():
    study, kwh = spiky_site(fees(below=(0.06, 0), above=(0.01, 0)) | {"dispatch.wear_cost_per_kwh": 0.01}, 100)
    found = replay_design(study, {}).metrics
    assert found["bill"] == pytest.approx(0.21 * kwh, rel=1e-7)
    assert found["peak_import_kw"] == pytest.approx(kwh / 2500, rel=1e-4)


@pytest.mark.parametrize("by_demand", [False, True])
def test_tiers_that_differ_by_time_of_day_or_grow_with_demand_are_planned_for(by_demand):
    """All of the import lies far in the second tier, where the bill is linear, or nearly so."""
    case, late = two_days(5, wear=0.01), np.arange(48) % 24 >= 16
    case = replace(case, net=case.net + 100, demand=[(0.01, late)])
    none, limits = np.full((2, 2), np.inf), np.full((2, 2), [10.0, np.inf])
    if by_demand:  # The first 10 kWh for each kW of the peak cost 0.05 more than the rest.
        tiers = EnergyTiers(none, limits, np.full((2, 2), [0, -0.05]))
        linear = replace(case, buy=case.buy - 0.05, demand=[*case.demand, (0.5, EVERY)])
    else:
        tiers = EnergyTiers(limits, none, np.array([[0, 0.01], [0, 0.4]]))
        linear = replace(case, buy=case.buy + np.where(late, 0.4, 0.01))
    assert replay(linear, solved(case, energy_tiers=tiers)) == pytest.approx(optimum(linear), rel=1e-5)
    assert replay(linear, solved(case)) > 1.001 * optimum(linear)
