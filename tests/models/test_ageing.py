from collections import Counter

import numba
import numpy as np
import pytest
import rainflow

from explorer.api import replay
from explorer.models.rainflow import Count, close_all, close_most, count_cycles
from tests.building import site_of

IDEAL = {"kwh": 1000, "kw": 1e5, "soc_min": 0, "soc_max": 1, "charge_efficiency": 1, "discharge_efficiency": 1}
IDEAL |= {"self_discharge_per_month": 0, "calendar_life_years": 20, "cycle_life": 5000, "cycle_depth": 0.8}


def following(soc, **keys):
    """An ideal battery driven through these states of charge, an hour apart."""
    keys = {f"battery.{name}": value for name, value in (IDEAL | keys | {"soc_start": float(soc[0])}).items()}
    done = replay(site_of(keys, {"load": -1000 * np.diff(soc)}, step_s=3600), {})
    np.testing.assert_allclose(done.trace["battery_soc"], soc[1:], atol=1e-9)
    return done


def signals():
    random, turn = np.random.default_rng(0), np.arange(8761)
    yield "noise", random.uniform(0.01, 0.99, 8761)
    yield "plateaus", np.round(0.5 + 0.4 * np.sin(np.cumsum(random.normal(0, 0.3, 8761))), 1)
    decaying = 0.5 + 0.45 * (-1) ** turn * (1 - turn / 8762)
    yield "decaying", decaying
    yield "growing", decaying[::-1]
    yield "decaying, then one swing that closes them all", np.append(decaying[:-2], [0, 1])


@pytest.mark.parametrize("soc", [pytest.param(soc, id=name) for name, soc in signals()])
@pytest.mark.slow
def test_life_agrees_with_the_rainflow_package(soc):
    cycles = [(depth, count) for depth, _, count, _, _ in rainflow.extract_cycles(soc)]
    damage = sum(count * (depth / 0.8) ** 1.7 / 5000 for depth, count in cycles)
    life = following(soc, cycle_exponent=1.7).metrics["battery_life_years"]
    assert life == pytest.approx(1 / (damage + 1 / 20), rel=1e-8)
    depths, counts = count_cycles(np.ascontiguousarray(soc))
    assert (counts * (depths / 0.8) ** 1.7 / 5000).sum() == pytest.approx(damage)
    assert counts.sum() == sum(count for depth, count in cycles if depth > 0)


@pytest.mark.parametrize("seed", range(12))
def test_the_count_is_right_wherever_a_record_ends_and_however_often_it_turns(seed):
    random = np.random.default_rng(seed)
    steps = (63, 64, 65, 127, 128, 129, 192, 193, 500, 1000, 2000, 3000)[seed]
    direction = np.cumprod(np.where(random.random(steps + 1) < (1, 0.5, 0.1)[seed % 3], -1, 1))
    soc = 0.5 + 0.45 * np.sin(np.cumsum(direction * random.choice([0, 0.01, 0.1, 0.1, 0.5], steps + 1)))
    cycles = [(depth, count) for depth, _, count, _, _ in rainflow.extract_cycles(np.round(soc, 12))]
    damage = sum(count * (depth / 0.8) ** 1.3 / 5000 for depth, count in cycles) * 8760 / steps
    life = following(np.round(soc, 12), cycle_exponent=1.3).metrics["battery_life_years"]
    assert life == pytest.approx(1 / (damage + 1 / 20), rel=1e-8)


@numba.njit
def counted_in_passes(points, passes):
    depths, count = np.empty(len(points)), Count(len(points), 0)
    for _ in range(passes):
        count = close_most(points, depths, count)
    count = close_all(points, depths, count)
    return depths[: count.cycles], points[: count.points]


def test_quick_passes_change_no_count_even_among_equal_swings():
    random = np.random.default_rng(0)
    for _ in range(2000):
        swings = random.integers(1, random.integers(2, 6), random.integers(2, 40))
        points = np.cumsum(np.append(0.0, swings * (-1) ** np.arange(len(swings))))
        whole, left = counted_in_passes(points.copy(), random.integers(5))
        counts = Counter(whole.tolist() * 2 + np.abs(np.diff(left)).tolist())
        assert counts == {depth: 2 * count for depth, count in rainflow.count_cycles(points)}


@pytest.mark.parametrize(("depth", "cycles"), [(0.2, 16_000), (0.4, 4000), (0.8, 2000), (0.1, 64_000), (1, 1600)])
def test_a_datasheet_curve_is_followed_log_log_and_beyond_its_ends(depth, cycles):
    soc = depth * (np.arange(8761) % 2)
    life = following(soc, cycle_curve=[[0.8, 2000], [0.2, 16_000], [0.4, 4000]]).metrics["battery_life_years"]
    assert life == pytest.approx(1 / (4380 / cycles + 1 / 20))


def test_throughput_life_is_the_shorter_of_wear_and_calendar():
    soc = 0.5 * (np.arange(8761) % 2)
    assert following(soc, ageing="throughput").metrics["battery_life_years"] == pytest.approx(5000 * 0.8 / 2190)
    assert following(soc / 100, ageing="throughput").metrics["battery_life_years"] == 20


def test_a_full_battery_ages_faster_on_the_shelf():
    assert following(np.full(49, 0.9), calendar_soc_slope=0.5).metrics["battery_life_years"] == pytest.approx(20 / 1.2)
