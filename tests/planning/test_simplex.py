import numpy as np
import pytest
from scipy.optimize import linprog

from explorer.planning import simplex


def programme(cost, high, rows=200, factors=2000, moves=2000):
    lp = simplex.new_simplex(len(cost), rows, factors, moves)
    lp.variables["cost"], lp.variables["high"], lp.variables["scale"] = cost, high, high
    return lp


def extend(lp, rows, least):
    row, variable = np.nonzero(rows)
    edges = np.searchsorted(row, np.arange(len(rows) + 1))
    return simplex.extend(lp, edges, variable.copy(), rows[row, variable], least)


def random_rows(random, inside, count, whole):
    """Sparse rows that the point `inside` meets. Whole numbers make ties."""
    rows = random.normal(0, 2, (count, len(inside))) * (random.random((count, len(inside))) < 0.3)
    rows, slack = rows.round() if whole else rows, random.integers(0, 2, count) if whole else random.random(count)
    return rows, rows @ inside - slack


@pytest.mark.parametrize("whole", [False, True])
def test_after_each_batch_of_rows_the_solution_and_its_prices_are_optimal(whole):
    for seed in range(20):
        random = np.random.default_rng(seed)
        count = random.integers(2, 25)
        cost, high = random.normal(0, 2, count).round(0 if whole else 9), random.integers(2, 9, count).astype(float)
        lp, inside = programme(cost, high), np.floor(high * random.random(count))
        rows, least = np.empty((0, count)), np.empty(0)
        for _ in range(4):
            added = random_rows(random, inside, random.integers(1, 15), whole)
            rows, least = np.vstack([rows, added[0]]), np.append(least, added[1])
            assert extend(lp, *added) >= 0, seed
            best, x = linprog(cost, -rows, -least, bounds=[(0, one) for one in high]).fun, lp.variables["x"]
            assert np.concatenate([rows @ x - least, x, high - x]).min() > -1e-8, seed
            assert cost @ x == pytest.approx(best, abs=1e-7), seed
            prices = simplex.multipliers(lp, len(least))
            assert prices.min() >= 0
            assert prices @ least + np.minimum(cost - prices @ rows, 0) @ high == pytest.approx(best, abs=1e-7), seed


def test_rows_that_contradict_each_other_are_reported():
    lp = programme(np.ones(2), np.full(2, 5.0))
    assert extend(lp, np.array([[1.0, 1.0]]), np.array([4.0])) == 1
    assert extend(lp, np.array([[-1.0, -1.0]]), np.array([-3.0])) == simplex.INFEASIBLE


def test_a_solution_that_is_not_a_number_does_not_pass_for_one_that_meets_the_rows():
    lp = programme(np.ones(2), np.full(2, 5.0))
    assert extend(lp, np.array([[1.0, 1.0]]), np.array([4.0])) == 1
    lp.variables["x"] = np.nan
    assert extend(lp, np.array([[1.0, 2.0]]), np.array([6.0])) == simplex.STUCK


@pytest.mark.parametrize("short_of", ["rows", "factors", "moves"])
def test_a_lack_of_room_is_reported(short_of):
    random = np.random.default_rng(0)
    rows = random.uniform(0, 1, (12, 12)) + 10 * np.eye(12)  # All of them bind, so the inverse is dense.
    assert extend(programme(np.ones(12), np.full(12, 5.0)), rows, np.ones(12)) >= 12
    assert extend(programme(np.ones(12), np.full(12, 5.0), **{short_of: 3}), rows, np.ones(12)) == simplex.FULL
