"""The dispatch problem as a textbook programme in flows at the bus, and a plain replay of a schedule.

Nothing here comes from the product's planners, so that tests and benchmarks can hold them against it.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp


@dataclass(frozen=True)
class Case:
    net: np.ndarray
    buy: np.ndarray
    sell: np.ndarray
    dt: float
    window: float
    kw: float
    start: float
    eta_in: float = 0.95
    eta_out: float = 0.95
    kept: float = 1.0
    wear: float = 0.0
    holding: float = 0.0
    import_limit: float = np.inf
    export_limit: float = np.inf
    shortfall: float = 0.0
    demand: list = field(default_factory=list)  # (price per kW, mask of steps)
    per_window: int = 1
    taper: tuple | None = None  # (soc_min, soc_max) of a battery whose power tapers
    months: tuple = ()  # The first step of each but the first. The reference has no use for them.
    most_discharged: float = np.inf  # kWh
    # Tiers and ratchets, for windows of one step: (price per kW, each step's share in the peak, the kW that are free)
    peak_tiers: list = field(default_factory=list)
    energy_tiers: list = field(default_factory=list)  # (price per kWh, mask of steps, the kWh that are free)

    @property
    def exportable(self):
        return np.where(self.sell < 0, 0, self.export_limit)


def replay(case, battery_kw, slack=1e-7):
    """The cost of a schedule. Fails if the battery or the site's rules would not allow it."""
    energy, held = case.start, 0.0
    for power in battery_kw:
        if case.taper:
            soc = np.interp(energy * case.kept, (0, case.window), case.taper)
            assert -(3 - 2.5 * soc) - slack <= power / case.kw <= 0.5 + 1.25 * soc + slack
        energy = energy * case.kept - case.dt * (power / case.eta_out if power > 0 else power * case.eta_in)
        assert -slack * case.window <= energy <= case.window * (1 + slack)
        held += energy * case.dt
    assert np.maximum(battery_kw, 0).sum() * case.dt <= case.most_discharged + slack * case.window
    assert energy >= case.start - slack * case.window
    assert np.all(battery_kw <= np.minimum(case.kw, np.maximum(0, case.net + case.exportable)) + slack * case.kw)
    assert np.all(-battery_kw <= np.minimum(case.kw, np.maximum(0, case.import_limit - case.net)) + slack * case.kw)
    return bill(case, battery_kw) + case.wear * np.abs(battery_kw).sum() * case.dt + case.holding * held


def bill(case, battery_kw=0.0):
    need = case.net - battery_kw
    bought, sold = np.clip(need, 0, case.import_limit), np.clip(-need, 0, case.exportable)
    cost = case.dt * (case.buy @ bought - case.sell @ sold + case.shortfall * (np.maximum(need, 0) - bought).sum())
    cost += sum(price * max((shares * bought).max() - free, 0) for price, shares, free in case.peak_tiers)
    cost += sum(price * max(bought[mask].sum() * case.dt - free, 0) for price, mask, free in case.energy_tiers)
    windows = bought.reshape(-1, case.per_window).mean(axis=1)
    return cost + sum(price * windows[mask[:: case.per_window]].max(initial=0) for price, mask in case.demand)


def optimum(case, whole=None, gap=1e-9, repeats=False):
    """The least cost. At the steps in the mask `whole`, binaries forbid what the site's rules forbid."""
    n, dt = len(case.net), case.dt
    steps = np.flatnonzero(whole) if whole is not None else np.arange(0)
    m, big = len(steps), np.abs(case.net) + case.kw
    spill, excess = np.maximum(0, -case.net - case.exportable), np.maximum(0, case.net - case.import_limit)
    most_in = np.minimum(case.kw, np.maximum(0, case.import_limit - case.net))
    most_out = np.minimum(case.kw, np.maximum(0, case.net + case.exportable))
    most_bought = np.minimum(np.maximum(0, case.net + case.kw), case.import_limit)
    most_sold = np.minimum(np.maximum(0, case.kw - case.net), case.exportable)
    least_energy = np.zeros(n)
    least_energy[-1] = 0 if repeats else case.start
    columns = {  # name: size, cost, lower, upper
        "charge": (n, case.wear * dt, 0, most_in),
        "discharge": (n, case.wear * dt, 0, most_out),
        "bought": (n, case.buy * dt, 0, most_bought),
        "sold": (n, -case.sell * dt, 0, most_sold),
        "curtailed": (n, 0, 0, spill),
        "unserved": (n, case.shortfall * dt, 0, excess),
        "energy": (n, case.holding * dt, least_energy, case.window),
        "peak": (len(case.demand), [price for price, _ in case.demand], 0, np.inf),
        "kw_above": (len(case.peak_tiers), [tier[0] for tier in case.peak_tiers], 0, np.inf),
        "kwh_above": (len(case.energy_tiers), [tier[0] for tier in case.energy_tiers], 0, np.inf),
        "charging": (m, 0, 0, 1),
        "buying": (m, 0, 0, 1),
        "overloaded": (m, 0, 0, excess[steps] > 0),
    }
    rows = []

    def require(low, high, **blocks):
        height = next(iter(blocks.values())).shape[0]
        parts = [blocks.get(name, sparse.csr_array((height, spec[0]))) for name, spec in columns.items()]
        rows.append(LinearConstraint(sparse.hstack(parts), low, high))

    one = sparse.eye_array(n, format="csr")
    require(case.net, case.net, bought=one, sold=-one, discharge=one, charge=-one, curtailed=-one, unserved=one)
    carried = np.zeros(n)
    carried[0] = 0 if repeats else case.kept * case.start
    change = one - case.kept * (sparse.eye_array(n, k=-1) + repeats * sparse.eye_array(n, k=n - 1))
    require(carried, carried, energy=change, charge=-dt * case.eta_in * one, discharge=dt / case.eta_out * one)
    if case.most_discharged < np.inf:
        require(-np.inf, case.most_discharged, discharge=sparse.csr_array(np.full((1, n), dt)))
    if case.taper:
        per_kwh = (case.taper[1] - case.taper[0]) / case.window
        soc_given, soc_rise = case.taper[0] + per_kwh * carried, per_kwh * case.kept * sparse.eye_array(n, k=-1)
        require(-np.inf, case.kw * (3 - 2.5 * soc_given), charge=one, energy=2.5 * case.kw * soc_rise)
        require(-np.inf, case.kw * (0.5 + 1.25 * soc_given), discharge=one, energy=-1.25 * case.kw * soc_rise)
    means = sparse.kron(sparse.eye_array(n // case.per_window), np.ones((1, case.per_window)), "csr") / case.per_window
    for k, (_, mask) in enumerate(case.demand):
        counted = means[np.flatnonzero(mask[:: case.per_window])]
        pick = np.zeros((counted.shape[0], len(case.demand)))
        pick[:, k] = -1
        require(-np.inf, 0, bought=counted, peak=sparse.csr_array(pick))
    for k, (_, shares, free) in enumerate(case.peak_tiers):
        counted = sparse.diags_array(shares, format="csr")[np.flatnonzero(shares)]
        pick = sparse.eye_array(len(case.peak_tiers), format="csr")[np.full(counted.shape[0], k)]
        require(-np.inf, free, bought=counted, kw_above=-pick)
    if case.energy_tiers:
        _, masks, free = map(np.array, zip(*case.energy_tiers, strict=True))
        require(-np.inf, free, bought=sparse.csr_array(masks * dt), kwh_above=-sparse.eye_array(len(free)))
    if m:
        at = one[steps]

        def times(values):
            return sparse.diags_array(values[steps].astype(float))

        require(-np.inf, 0, charge=at, charging=-times(most_in))
        require(-np.inf, most_out[steps], discharge=at, charging=times(most_out))
        require(-np.inf, 0, bought=at, buying=-times(most_bought))
        require(-np.inf, most_sold[steps], sold=at, buying=times(most_sold))
        require(-np.inf, spill[steps], curtailed=at, buying=times(spill))
        require(-np.inf, 0, unserved=at, overloaded=-times(excess))
        require(0, np.inf, bought=at, overloaded=-times(np.minimum(big, case.import_limit)))
    cost, low, high = (
        np.concatenate([np.broadcast_to(spec[k], spec[0]) for spec in columns.values()]).astype(float)
        for k in (1, 2, 3)
    )
    integral = np.arange(len(cost)) >= len(cost) - 3 * m
    result = milp(cost, constraints=rows, bounds=Bounds(low, high), integrality=integral, options={"mip_rel_gap": gap})
    assert result.success, result.message
    return result.fun
