"""A record that is swept in blocks, and only where something has moved."""

from dataclasses import replace

import numpy as np
import pytest

from explorer.planning import blocks, solver
from tests.building import busy_load
from tests.planning.cases import compiled, in_months, random_case
from tests.planning.reference import Case, optimum, replay


def monthly_case(seed):
    return in_months(replace(random_case(seed, steps=(40, 160)), import_limit=np.inf), seed)


@pytest.fixture
def searches(monkeypatch):
    """The schedule of each search for caps that is begun."""
    begun, new_schedule = [], blocks.new_schedule

    def noting(*given):
        begun.append(new_schedule(*given))
        return begun[-1]

    monkeypatch.setattr(blocks, "new_schedule", noting)
    return begun


def test_the_cost_is_the_least_whatever_the_length_of_a_block(monkeypatch):
    for seed in range(12):
        case = monthly_case(seed)
        best = optimum(case)
        for length in (1, 3, 17, 1000):
            monkeypatch.setattr(blocks, "block_length", lambda *_, length=length: length)
            assert replay(case, compiled(case)) == pytest.approx(best, rel=1e-6, abs=1e-7), (seed, length)


def test_a_search_that_runs_out_of_room_starts_anew_with_more(monkeypatch, searches):
    monkeypatch.setattr(solver, "FIRST_ROOM", 1)
    for seed in range(8):
        case = monthly_case(seed)
        assert replay(case, compiled(case)) == pytest.approx(optimum(case), rel=1e-6, abs=1e-7), seed
    assert len(searches) > 8


def test_a_block_is_swept_no_more_often_in_a_longer_record(searches):
    random = np.random.default_rng(0)
    net, buy = busy_load(random, 4 * 720, 3600), random.uniform(0.1, 0.3, 4 * 720)
    for repeats in (1, 10):
        month = np.arange(repeats * len(net)) // 720
        case = Case(np.tile(net, repeats), np.tile(buy, repeats), np.zeros(len(month)), 1.0, 120.0, 40.0, 60.0)
        demand = [(12.0, month == one) for one in range(4 * repeats)]
        compiled(replace(case, months=tuple(range(720, len(month), 720)), demand=demand))
    short, long = (schedule.blocks["sweeps"][:-1].mean() for schedule in searches)
    assert 1 <= long <= 1.2 * short
