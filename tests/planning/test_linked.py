"""Stores that take so many steps to fill that their slices are linked."""

from dataclasses import replace

import numpy as np
import pytest

from explorer.planning.convex import MANY_STEPS
from tests.planning.cases import compiled, in_months, random_case
from tests.planning.reference import optimum, replay


def slow_store(seed, **changes):
    case, random = random_case(seed, steps=(150, 400)), np.random.default_rng([seed, 4])
    window = case.kw * case.dt * MANY_STEPS * random.choice([1.25, 2, 5])
    start = case.start / case.window * window
    return replace(case, **{"window": window, "start": start, "kept": 1.0, "import_limit": np.inf} | changes)


@pytest.mark.parametrize("months", [False, True])
def test_the_cost_is_that_of_a_linear_programme(months):
    for seed in range(16):
        case = in_months(slow_store(seed), seed) if months else slow_store(seed, demand=[])
        assert replay(case, compiled(case)) == pytest.approx(optimum(case), rel=1e-6, abs=1e-7), seed


@pytest.mark.parametrize("kept", [0.999, 0.97, 0.6])
def test_the_cost_stays_exact_under_a_leak(kept):
    for seed in range(4):
        case = slow_store(seed, kept=kept, start=1.0)
        assert replay(case, compiled(case)) == pytest.approx(optimum(case), rel=1e-6, abs=1e-7), seed


def test_with_nothing_to_gain_the_battery_rests():
    case = slow_store(5, eta_in=1.0, eta_out=1.0, wear=0.0, holding=0.0, export_limit=np.inf, demand=[])
    flat = np.full(len(case.net), 0.2)
    assert not compiled(replace(case, buy=flat, sell=flat)).any()
