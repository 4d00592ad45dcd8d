"""Seeded random dispatch cases, and their translation for the product's planners."""

from dataclasses import replace

import numpy as np

from explorer.planning import highs, solver
from explorer.planning.charges import plain_demands
from explorer.planning.optimal import Planner
from explorer.planning.stages import Setup, Steps, Task
from explorer.tariffs.tariff import DemandCharge, EnergyTiers, Tariff, Tiers
from tests.planning.reference import Case


def random_case(seed, lowest_price=0.0, markup=(0.0, 0.1), steps=(2, 120)):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(*steps))

    def sometimes(value, otherwise):
        return float(value if rng.random() < 0.5 else otherwise)

    net = rng.uniform(-20, 60) + 40 * np.sin(np.arange(n) / rng.uniform(1, 8)) + rng.normal(0, 20, n)
    spot = rng.uniform(lowest_price, 0.3, n)
    kw, window = rng.uniform(5, 80), rng.uniform(5, 300)
    start = window * rng.choice([0, 1, rng.random(), rng.random()])
    eta_in, eta_out = rng.uniform(0.7, 1, 2)
    if seed % 4 == 0:  # Round numbers make ties, which is where a search by slopes can go wrong.
        net, spot, kw, window = net.round(-1), spot.round(1), 20.0, 40.0
        start, eta_in, eta_out = rng.choice([0, 20, 40]), 1.0, 1.0
    buy = spot + sometimes(rng.uniform(*markup), 0)
    limit = sometimes(max(net.max(), 10) * rng.uniform(0.7, 1.2), np.inf)
    counted = np.ones(n, bool) if rng.random() < 0.7 else rng.random(n) < 0.5
    return Case(
        net,
        buy,
        spot * sometimes(1, rng.random()) if lowest_price >= 0 else spot,
        dt=rng.choice([0.25, 0.5, 1.0]),
        window=window,
        kw=kw,
        start=float(start),
        eta_in=eta_in,
        eta_out=eta_out,
        kept=sometimes(rng.uniform(0.99, 1), 1) if start < window and limit == np.inf else 1.0,
        wear=sometimes(rng.uniform(0, 0.03), 0),
        holding=sometimes(rng.uniform(0, 0.003), 0),
        import_limit=limit,
        export_limit=sometimes(rng.choice([0, rng.uniform(0, 40)]), np.inf),
        shortfall=rng.uniform(0.45, 3),
        demand=[(10 ** rng.uniform(-2, 1.3), counted)] if rng.random() < 0.8 else [],
    )


def tapering_case(seed, **kind):
    """Mostly a battery of many steps, since one that a step can fill or empty never meets its taper."""
    case, rng = random_case(seed, **kind), np.random.default_rng([seed, 1])
    taper = (0.0, 1.0) if seed % 2 == 0 else (rng.uniform(0, 0.3), rng.choice([0.35, 0.9, 1.0, 1.0]))
    larger = rng.choice([1, 2, 4])
    kept = case.kept ** (0.25 / larger)  # The tapered power must be able to make up for the leak.
    return replace(case, window=case.window * larger, start=case.start * larger, kept=kept, taper=taper)


def setup_of(case):
    fields = case.dt, case.window, case.kw, case.eta_in, case.eta_out, case.kept, case.wear, case.holding
    taper = (case.taper[0], (case.taper[1] - case.taper[0]) / case.window) if case.taper else (0, 0)
    most_kw = case.most_discharged / (len(case.net) * case.dt)
    return Setup(*map(float, (*fields, case.import_limit, case.export_limit, case.shortfall, *taper, most_kw)))


def task_of(case):
    steps = Steps(case.net, case.buy, case.sell, case.sell >= 0)
    return Task(setup_of(case), steps, case.start, case.start)


def tariff_of(case, **changes):
    """A register for each set of steps that the case's months and demand charges treat alike."""
    n = len(case.net)
    edges = np.array([0, *case.months, n])
    month = np.repeat(np.arange(len(edges) - 1), np.diff(edges))
    signs = np.column_stack([month, *(mask for _, mask in case.demand)])
    _, first, register = np.unique(signs, axis=0, return_index=True, return_inverse=True)
    demand = [DemandCharge(0, mask[first], Tiers((np.inf,), (price,)), 1.0, False) for price, mask in case.demand]
    tariff = Tariff(
        buy=case.buy,
        sell=case.sell,
        register=register,
        register_month=month[first],
        window_edges=np.arange(0, n + 1, case.per_window),
        months=tuple(map(str, edges[:-1])),
        month_edges=edges,
        billing_edges=edges,
        demand=tuple(charge for charge in demand if charge.registers.any()),
        notes=(),
        month_weight=np.ones(len(edges) - 1),
        fixed=np.zeros(len(edges) - 1),
    )
    return replace(tariff, **changes)


def planner_of(case, **changes):
    return Planner(tariff_of(case, **changes), case.dt, 1.0)


def solved(case, **changes):
    return planner_of(case, **changes).joined(task_of(case)).battery_kw(setup_of(case))


def peaks_of(case):
    planner = planner_of(case)
    return planner.whole.peaks(*plain_demands(planner.tariff, 1.0))


def compiled(case):
    """With no second try by HiGHS."""
    return solver.solve(task_of(case), peaks_of(case)).battery_kw(setup_of(case))


def solved_by_highs(case):
    return highs.solve(task_of(case), peaks_of(case)).battery_kw(setup_of(case))


def in_months(case, seed):
    """With up to five months, each with up to three demand charges of its own; and perhaps one on them all."""
    rng, n = np.random.default_rng([seed, 2]), len(case.net)
    months = tuple(np.unique(rng.integers(1, n, rng.integers(1, 5))).tolist())
    month, periods = np.searchsorted(months, np.arange(n), "right"), np.repeat(rng.integers(0, 3, n), 4)[:n]
    masks = [np.ones(n, bool), periods == 1, periods == 2][: rng.integers(1, 4)]
    masks = [mask & (month == one) for one in range(len(months) + 1) for mask in masks]
    masks += [np.ones(n, bool)] if rng.random() < 0.3 else []
    return replace(case, months=months, demand=[(10 ** rng.uniform(-2, 1.3), mask) for mask in masks])


def with_terms(case, seed, months):
    """Months with up to three demand periods, and by chance a ratchet and rising tiers on demand and on energy.

    Returns the case for the reference, and the same tariff for the product.
    """
    rng, n = np.random.default_rng([seed, 3]), len(case.net)
    edges = np.linspace(0, n, months + 1).astype(int)
    month, periods = np.repeat(np.arange(months), np.diff(edges)), np.repeat(rng.integers(0, 3, n), 4)[:n]
    masks = [np.ones(n, bool), periods == 1, periods == 2][: rng.integers(1, 4)]
    case = replace(case, months=tuple(edges[1:-1]), demand=[])
    tariff = tariff_of(replace(case, demand=[(1.0, mask) for mask in masks]))
    back = np.subtract.outer(np.arange(months), np.arange(months))
    ratchet = rng.choice([0, 0.6, 0.9, 1]) * ((back > 0) & (back <= rng.choice([1, 3, 11])))
    charges, peak_tiers, scale = [], [], min(n / months * case.dt / 100, 1)
    for mask in masks:
        price, added = scale * 10 ** rng.uniform(-0.5, 1.3) * np.array([1, rng.choice([0, rng.random()])])
        kw = max(case.net.max(), 1) * rng.uniform(0.4, 1)
        per_kw = Tiers((kw, np.inf), (price, price + added)) if added else Tiers((np.inf,), (price,))
        for one in np.unique(month[mask]).tolist():
            own, ratcheted = mask & (month == one), mask is masks[0]
            registers = np.isin(np.arange(len(tariff.register_month)), tariff.register[own])
            charges.append(DemandCharge(one, registers, per_kw, 1.0, ratcheted))
            shares = np.maximum(own, ratcheted * ratchet[one, month])
            peak_tiers += [(price, shares, 0.0), (added, shares, kw)][: len(per_kw.price)]
    case = replace(case, peak_tiers=peak_tiers)
    tariff = replace(tariff, demand=tuple(charges), ratchet=ratchet if ratchet.any() else None)
    if rng.random() < 0.5:
        return case, tariff
    # Limits that the site is near, so that the optimum often lies on them.
    kwh = np.bincount(month, np.maximum(case.net, 0)) * case.dt * rng.uniform(0.97, 1.06, months) + 1e-3
    extra, limits = 10 ** rng.uniform(-2, 0), np.column_stack([kwh, np.full(months, np.inf)])[tariff.register_month]
    tiers = EnergyTiers(limits, np.full(limits.shape, np.inf), np.full(limits.shape, [0, extra]))
    energy_tiers = [(extra, month == one, kwh[one]) for one in range(months)]
    return replace(case, energy_tiers=energy_tiers), replace(tariff, energy_tiers=tiers)


def rule_bound(case):
    """The steps at which a linear programme could gain by breaking the site's rules."""
    return (case.net > case.import_limit) | (case.buy < np.maximum(case.sell, 0))
