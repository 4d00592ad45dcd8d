import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from explorer.cluster import tasks
from explorer.search.pareto import Box, nondominated
from explorer.search.scoring import WORST
from explorer.search.space import Space, names
from tests.search.campaigns import small_site, unbeaten

MIXED = {
    "battery.technology": {"choices": ["lfp", "nmc"]},
    "battery.kwh": {"min": 0, "max": 200, "step": 50},
    "battery.cycle_life": {"min": 100, "max": 10_000, "log": True},
    "battery.soc_min": {"min": 0.1, "max": 0.3, "step": 0.1},
    "dispatch.strategy": {"choices": ["self_consumption", "peak_shaving"]},
    "dispatch.threshold_kw": {"min": 1000, "max": 1001},
}


def test_points_become_valid_designs_and_come_back():
    space = Space(small_site(MIXED).problem)
    values = space.from_unit(np.random.default_rng(0).uniform(-0.1, 1.1, (500, len(space))))
    columns = space.columns(values)
    built = columns["battery.kwh"] > 0
    assert set(columns["battery.kwh"]) == {0, 50, 100, 150, 200}
    assert set(columns["battery.soc_min"][built]) == {0.1, 0.2, 0.3}
    assert np.median(columns["battery.cycle_life"][built]) == pytest.approx(1000, rel=0.3)
    assert (np.nanmin(columns["dispatch.threshold_kw"]), np.nanmax(columns["dispatch.threshold_kw"])) == (1000, 1001)
    assert len(set(columns["dispatch.threshold_kw"][columns["dispatch.strategy"] == "peak_shaving"])) > 100
    assert np.isnan(columns["dispatch.threshold_kw"][columns["dispatch.strategy"] != "peak_shaving"]).all()
    assert len(set(names(values[~built]))) == 1
    assert names(space.from_unit(np.nan_to_num(space.to_unit(values)))) == names(values)


def test_a_grid_holds_each_distinct_design_once():
    keys = {"battery.technology": {"choices": ["lfp", "nmc"]}}
    space = Space(small_site(keys).problem)
    columns = space.columns(space.grid(3))
    assert len(columns["battery.kw"]) == 1 + 2 * 2 * 2  # No battery, or two of each.
    assert set(columns["battery.kwh"]) == {0, 100, 200}


@given(st.integers(1, 5), st.integers(0, 60), st.integers(0, 999))
def test_the_front_is_what_nothing_beats_with_one_design_for_equal_objectives(count, size, seed):
    random = np.random.default_rng(seed)
    points, price = random.choice([0, 1, 2, 3, WORST], (size, count)), random.random(size)
    front = nondominated(points, price)
    assert [tuple(point) for point in points[front]] == sorted({tuple(point) for point in points[unbeaten(points)]})
    assert all(price[row] == price[(points == points[row]).all(axis=1)].min() for row in front)


@pytest.mark.parametrize("count", [2, 3, 5])
def test_hypervolume_of_two_overlapping_boxes(count):
    points = np.zeros((2, count))
    points[0, 0] = points[1, 1] = 7
    assert Box.around(points).hypervolume(points[:0]) == 0
    assert Box.around(points).hypervolume(points) == pytest.approx((2 * 0.11 - 0.01) / 1.21, rel=0.03)


@given(st.integers(1, 700), st.integers(1, 300), st.integers(1, 200), st.floats(1e-6, 10))
def test_tasks_cover_each_design_and_scenario_once_in_whole_blocks(designs, scenarios, threads, block_s):
    even = tasks.pieces(designs, scenarios, 30, threads, block_s)
    for pieces in (even, tasks.dwindling(even, threads, block_s)):
        covered = np.zeros((designs, scenarios), dtype=int)
        for piece in pieces:
            covered[piece.designs, piece.scenarios] += 1
            assert piece.designs.start % 16 == 0 and covered[piece.designs, piece.scenarios].size
        assert (covered == 1).all()


@pytest.mark.parametrize(("designs", "scenarios"), [(256, 128), (32768, 1)])
def test_threads_finish_together_though_one_is_slower(designs, scenarios):
    ends_s = np.zeros(2)
    for piece in tasks.dwindling(tasks.pieces(designs, scenarios, 30, 2, 0.001), 2, 0.001):
        ends_s[ends_s.argmin()] += piece.blocks * 0.001 * (1, 1.3)[ends_s.argmin()]
    assert ends_s.min() > 0.93 * ends_s.max()


@pytest.mark.parametrize(
    ("block_s", "scenarios", "threads", "count"),
    [(0.002, 16, 2, 2), (1e-5, 16, 2, 1), (0.05, 1, 2, 2), (5, 16, 2, 64), (0.002, 16, 1000, 6)],
)
def test_tasks_are_sized_by_their_time(block_s, scenarios, threads, count):
    assert len(tasks.pieces(64, scenarios, 30, threads, block_s)) == count
