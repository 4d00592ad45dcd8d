"""What the operators achieve, on formulae whose optima are known."""

import moocore
import numpy as np
import pytest
from pymoo.core.mating import Mating
from pymoo.core.population import Population

from explorer.search.algorithms import Evolution
from explorer.search.space import names
from tests.search.campaigns import Formulae, searched

KEYS = ("battery.kwh", "battery.kw", "battery.cost_per_kwh", "battery.cost_per_kw")
CUBE = {key: {"min": 1, "max": 2} for key in KEYS}
METRICS = ("annual_cost", "capital_cost", "peak_import_kw")


def on_a_face(a, b, c, d):
    """Three objectives whose front lies where c is largest and d is 0.3."""
    off = 0.3 * (1 - c) + (d - 0.3) ** 2
    return a + off, b + off, (1 - a) ** 2 + (1 - b) ** 2 + off


def face(**keys):
    def rule(designs, _):
        return dict(zip(METRICS, on_a_face(*(designs[key] - 1 for key in KEYS)), strict=True))

    return Formulae(CUBE | {"objectives": dict.fromkeys(METRICS, "min")} | keys, rule)


def test_a_front_along_a_bound_beats_a_grid_of_ten_times_the_designs():
    history, _ = searched(face(**{"search.population": 50, "search.generations": 20}))
    grid = np.column_stack(on_a_face(*np.mgrid[(slice(0, 1, 11j),) * 4].reshape(4, -1)))
    assert len(grid) > 10 * len(history)
    ours, theirs = (moocore.hypervolume(points, ref=[1.1, 1.1, 2.2]) for points in (history.objectives, grid))
    assert ours > theirs
    assert (history.values[history.front, 2] == 2).mean() > 0.5


def test_nsga2_breeds_the_share_that_the_manual_states(monkeypatch):
    history, _ = searched(face(**{"search.population": 100, "search.generations": 3}))
    marked = np.random.default_rng(0).random((100, 4))
    monkeypatch.setattr(Mating, "_do", lambda self, problem, pop, count, **_: Population.new(X=marked[:count]))
    offspring = names(Evolution(history).ask())
    assert len(set(offspring) - history.seen) == 100
    missed = 1 - (history.front >= 200).sum() / 100
    bred = len(set(offspring) & set(names(history.space.from_unit(marked))))
    assert abs(bred - 15 * min(1, missed / 0.5)) < 1


@pytest.mark.parametrize("seed", range(3))
def test_a_narrow_valley_on_a_constraint_wins_over_a_broad_one_that_is_nearly_as_deep(seed):
    def rule(designs, _):
        kwh, kw, place = (designs[key] for key in KEYS[:3])
        relief = 0.02 * (place - 1) + 0.025 * np.exp(-(((place - 1.5) / 0.06) ** 2))
        return {"annual_cost": kwh + kw - 3 * relief, "battery_life_years": kwh * kw}

    keys = {key: CUBE[key] for key in KEYS[:3]} | {
        "objectives": {"annual_cost": "min"},
        "constraints": {"life": {"require": "battery_life_years >= 2.25"}},
        "search.population": 32,
        "search.generations": 15,
        "search.seed": seed,
    }
    history, _ = searched(Formulae(keys, rule))
    assert history.objectives[history.front, 0] == pytest.approx([3 - 3 * 0.035], rel=0.002)  # The other gives 2.94.


def cube(rule, variables, seed, generations, **keys):
    """A search in which `rule` takes the first so many variables, each from 0 to 1."""
    used = KEYS[:variables]
    keys |= {key: CUBE[key] for key in used} | {"search.population": 32, "search.generations": generations}
    study = Formulae(keys | {"search.seed": seed}, lambda designs, _: rule(*(designs[key] - 1 for key in used)))
    return searched(study)[0]


@pytest.mark.parametrize("seed", range(3))
def test_a_smooth_front_is_traced_nearly_as_well_as_by_evenly_spaced_designs(seed):
    def rule(a, b):
        off = 0.2 * (b - a**2) ** 2
        return {"annual_cost": a + off, "peak_import_kw": 1 - a + off}

    history = cube(rule, 2, seed, 20)
    missed = 0.5 - moocore.hypervolume(history.objectives, ref=[1, 1])
    assert missed < 1.6 / (2 * len(history))  # n even steps along the diagonal miss 1 / 2n.


@pytest.mark.parametrize("seed", range(3))
def test_a_notch_on_a_bound_is_found_though_the_slope_leads_away_from_it(seed):
    def rule(a, b, c, d):
        return {"annual_cost": 2 + (a - 0.5) ** 2 + (b - 0.5) ** 2 + (c - 0.5) ** 2 - 0.5 * d - (d == 0) * (a > 0.3)}

    history = cube(rule, 4, seed, 3, objectives={"annual_cost": "min"})
    assert history.objectives.min() < 1.5  # The least outside the notch.


def test_the_cheapest_design_is_found_beside_a_limit_that_is_only_passed_or_failed():
    def rule(a, b, c):
        return {"annual_cost": 1 + 2 * a + (b - 0.3) ** 2 + (c - 0.6) ** 2, "capital_cost": 1.0 * (a < 0.5)}

    keys = {"objectives": {"annual_cost": "min"}, "constraints": {"passes": {"require": "capital_cost <= 0"}}}
    for seed in range(4):
        history = cube(rule, 3, seed, 12, **keys)
        assert history.objectives[history.front, 0] == pytest.approx([2], rel=0.002)


def test_a_fifth_of_a_space_of_whole_steps_yields_its_whole_front():
    def rule(designs, _):
        kwh, kw = designs["battery.kwh"], designs["battery.kw"]
        return {"annual_cost": kwh + kw, "peak_import_kw": 1 / kwh + 2 / kw}

    keys = {"battery.kwh": {"min": 1, "max": 50, "step": 1}, "battery.kw": {"min": 1, "max": 80, "step": 1}}
    history, _ = searched(Formulae(keys | {"search.population": 40, "search.generations": 20}, rule))
    kwh, kw = np.mgrid[1:51, 1:81].reshape(2, -1)
    every = np.column_stack(list(rule({"battery.kwh": kwh, "battery.kw": kw}, None).values()))
    assert set(map(tuple, history.objectives[history.front])) == set(map(tuple, every[moocore.is_nondominated(every)]))
