"""Steps whose cost is not convex, among many whose cost is."""

from dataclasses import replace

import numpy as np
import pytest

from explorer.planning import solver
from explorer.planning.bends import Bends
from explorer.planning.stages import Plan
from tests.planning.cases import compiled, peaks_of, random_case, rule_bound, task_of
from tests.planning.reference import bill, optimum, replay


def dipping_case(seed):
    """A store that fills in a few steps, and three spells of negative prices."""
    case, random = random_case(seed, steps=(200, 300)), np.random.default_rng([seed, 5])
    buy, sell, window = case.buy.copy(), case.sell.copy(), case.kw * case.dt * random.uniform(1, 3)
    for first in random.integers(0, len(buy) - 2, 3):
        buy[first : first + 3] = sell[first : first + 3] = random.uniform(-0.3, -0.01, 3)
    battery = {"window": window, "start": window / 2, "eta_in": 0.8, "eta_out": 0.9, "kept": 1.0, "wear": 0.0}
    return replace(case, net=case.net + 40, buy=buy, sell=sell, import_limit=np.inf, **battery)


def bends_of(case):
    return Bends(solver.staged(task_of(case), peaks_of(case))[0])


def costs(stages, change_kwh):
    """Of a change in each stage, against its deepest discharge."""
    low, high = stages["edge"][:, :-1], stages["edge"][:, 1:]
    return (stages["price"] * (np.clip(change_kwh[:, None], low, high) - low)).sum(axis=1)


def are_convex(stages):
    return all((np.diff(stage["price"][: stage["pieces"]]) >= 0).all() for stage in stages)


def test_hulls_lie_below_the_true_costs_and_stiffened_ones_above():
    for seed in range(10):
        bends, random = bends_of(dipping_case(seed)), np.random.default_rng(seed)
        stages, true = bends.stages, bends.stages.copy()
        deepest, fastest = stages["edge"][:, 0], stages["edge"][:, -1]
        planned, *others = random.uniform(deepest, fastest, (9, len(stages)))
        assert not are_convex(stages)

        bends.relax()
        assert are_convex(stages)
        assert costs(stages, fastest) == pytest.approx(costs(true, fastest))
        assert all((costs(stages, other) <= costs(true, other) + 1e-12).all() for other in others)

        assert bends.stiffen(Plan(0.0, planned))
        assert are_convex(stages)
        assert not bends.stiffen(Plan(0.0, planned))
        raised = costs(stages, planned) - costs(true, planned)
        assert all((costs(stages, other) - costs(true, other) >= raised - 1e-12).all() for other in others)

        bends.restore()
        assert np.array_equal(stages["price"], true["price"])


def test_mending_the_stretches_around_the_bends_is_as_good_as_planning_all_steps(monkeypatch):
    """A demand charge that is paid for leaves the caps nothing to decide, so the result must be the optimum."""
    shares, around = [], Bends.around

    def noting(bends, plan, setup):
        steps, near = around(bends, plan, setup)
        shares.append(len(steps) / len(bends.stages))
        return steps, near

    monkeypatch.setattr(Bends, "around", noting)
    for seed in range(16):
        case = replace(dipping_case(seed), demand=[])
        task, peaks = task_of(case), peaks_of(replace(case, demand=[(1.0, np.ones(len(case.net), bool))]))
        plan = solver.solve(task, peaks._replace(paid_kw=np.array([case.net.max() + case.kw])))
        best = optimum(case, rule_bound(case))
        assert replay(case, plan.battery_kw(task.setup)) == pytest.approx(best, rel=1e-6, abs=1e-5), seed
    assert len(shares) >= 8
    assert np.median(shares) < 0.5


def test_under_a_demand_charge_the_saving_is_within_a_thousandth_of_the_best():
    for seed in range(8):
        case = dipping_case(seed)
        case = replace(case, demand=[(2.0, np.ones(len(case.net), bool))])
        best = optimum(case, rule_bound(case))
        assert -1e-5 <= replay(case, compiled(case)) - best <= 1e-3 * (bill(case) - best), seed
