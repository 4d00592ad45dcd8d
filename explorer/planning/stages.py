"""What one step costs, as a function of the change in stored energy. The site's rules enter the planners here.

Energy is counted above `soc_min`. From the deepest discharge to the fastest charge the cost has six linear pieces,
most of them of no length. A stage either holds all six in their places, or is packed and holds only those that count.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from explorer.arrays import Array, Ints, Mask
from explorer.compiled.jit import inlined, kernel

PIECES = 6
# Discharge that is sold, that replaces import, that serves need above the import limit;
# charge that would be lost, that would be sold, that is bought.
SOLD, UNBOUGHT, RESCUED, FREE, UNSOLD, BOUGHT = range(PIECES)
IDLE = 3  # The edge between the discharging and the charging pieces.
# A tapering battery has at most `share + per_soc * soc` of its power.
TAPER_IN_SHARE, TAPER_IN_PER_SOC, TAPER_OUT_SHARE, TAPER_OUT_PER_SOC = 3.0, -2.5, 0.5, 1.25


def _stage_of(places: int) -> np.dtype[Any]:
    fields = [
        ("pieces", np.uint8),  # Further places hold pieces of no length.
        ("idle", np.uint8),  # The number of discharging pieces.
        ("convex", bool),
        ("uncertain", bool),  # Whether the net load may turn out otherwise, so that every piece needs its level.
        ("cap", np.uint32),  # Which of the caps on import applies.
        ("capped_kw", float),  # The import if the battery takes only what would be lost anyway.
        ("most", float),  # The largest change under the cap, or else the one that comes nearest to it.
        ("floor_kwh", float),  # The least that may be stored after the step.
        ("holding", float),  # The cost of each kWh stored after the step.
        ("edge", float, places + 1),  # Changes in stored energy, ascending.
        ("price", float, places),  # Per kWh stored.
        ("level", float, places),  # The stored energy above which a kWh is no longer worth the piece's price.
    ]
    return np.dtype(fields, align=True)


STAGE = _stage_of(PIECES)
SHORT_STAGE = _stage_of(3)  # Enough for a packed stage, unless an inverter clips.
Stages = NDArray[Any]
Stage = Any
SLICE = np.dtype([("worth", float), ("kwh", float), ("down", np.uint32), ("up", np.uint32)], align=True)
Slices = NDArray[Any]
NO_LIMIT = np.empty(0)


class Setup(NamedTuple):
    """A battery behind a grid connection, as a plan sees them. Every field is a float."""

    dt: float
    window_kwh: float
    kw: float
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    kept: float = 1.0  # The share of the stored energy that a step's leak leaves.
    wear_cost_per_kwh: float = 0.0
    holding_cost_per_kwh_h: float = 0.0
    import_limit_kw: float = np.inf
    export_limit_kw: float = np.inf
    shortfall_cost_per_kwh: float = 0.0
    # Where power tapers, the state of charge is `taper_soc_min + taper_soc_per_kwh * kWh`. Elsewhere both are zero.
    taper_soc_min: float = 0.0
    taper_soc_per_kwh: float = 0.0
    most_discharged_kw: float = np.inf  # As a mean over the record: a warranty's limit on cycles.
    discharge_cost_per_kwh: float = 0.0  # What keeps a plan within that.


class Steps(NamedTuple):
    """What the battery meets in each step."""

    net_kw: Array
    buy: Array
    sell: Array
    exports: Mask  # Whether the site may export.
    # All empty, unless the battery's wiring limits it: the most that it may take and give, and the power that only it
    # can take, since an inverter would clip it.
    in_kw: Array = NO_LIMIT
    out_kw: Array = NO_LIMIT
    clipped_kw: Array = NO_LIMIT

    def part(self, steps: slice) -> "Steps":
        return Steps._make(series[steps] for series in self)


@dataclass(frozen=True)
class Task:
    """A stretch to plan."""

    setup: Setup
    steps: Steps
    start_kwh: float | None  # None: whatever it ends with.
    end_kwh: float = 0.0  # The least that is to be stored at the end.


@dataclass(frozen=True)
class Plan:
    start_kwh: float
    change_kwh: Array  # Of the stored energy in each step, apart from the leak.

    def battery_kw(self, setup: Setup) -> Array:
        """At the bus, positive when discharging."""
        per_kwh = np.where(self.change_kwh > 0, 1 / setup.charge_efficiency, setup.discharge_efficiency) / -setup.dt
        return np.where(np.abs(self.change_kwh) > 1e-13 * setup.window_kwh, self.change_kwh * per_kwh, 0.0)


@inlined
def stored_kwh(setup: Setup, charge_kw: float) -> float:
    """The change in stored energy for a power taken from the bus."""
    return min(charge_kw * (setup.dt * setup.charge_efficiency), charge_kw * (setup.dt / setup.discharge_efficiency))


@inlined
def battery_kw(setup: Setup, change_kwh: float) -> float:
    """The power at the bus, positive when discharging, for a change in stored energy."""
    drawn = 0.0 - change_kwh
    return min(drawn * (1 / (setup.dt * setup.charge_efficiency)), drawn * (setup.discharge_efficiency / setup.dt))


@inlined
def most_under(stage: Stage, setup: Setup, cap_kw: float) -> float:
    return max(min(stored_kwh(setup, cap_kw - stage.capped_kw), stage.edge[len(stage.price)]), stage.edge[0])


@inlined
def most_per_kw(stage: Stage, setup: Setup) -> float:
    """How fast `stage.most` rises with the cap."""
    rate = setup.dt * setup.charge_efficiency if stage.most >= 0 else setup.dt / setup.discharge_efficiency
    return rate if stage.most < stage.edge[len(stage.price)] else 0.0


@inlined
def reach_at(setup: Setup, steps: Steps, t: int) -> tuple[float, float, float]:
    """`in_kw`, `out_kw` and `clipped_kw`."""
    if len(steps.in_kw) == 0:
        return setup.kw, setup.kw, 0.0
    return min(steps.in_kw[t], setup.kw), min(steps.out_kw[t], setup.kw), steps.clipped_kw[t]


@inlined
def edges_of(setup: Setup, net_kw: float, exports: bool, reach: tuple[float, float, float]) -> tuple[float, ...]:
    in_kw, out_kw, clipped_kw = reach
    exportable_kw = setup.export_limit_kw if exports else 0.0
    out, into = -setup.dt / setup.discharge_efficiency, setup.dt * setup.charge_efficiency
    return (
        out * min(out_kw, max(0.0, net_kw + exportable_kw)),
        out * min(out_kw, max(0.0, net_kw)),
        out * min(out_kw, max(0.0, net_kw - setup.import_limit_kw)),
        0.0,
        into * min(in_kw, clipped_kw + max(0.0, -net_kw - exportable_kw)),
        into * min(in_kw, clipped_kw + max(0.0, -net_kw)),
        into * min(in_kw, clipped_kw + max(0.0, setup.import_limit_kw - net_kw)),
    )


@inlined
def _prices_of(setup: Setup, buy: float, sell: float) -> tuple[float, ...]:
    wear, out, into = setup.wear_cost_per_kwh, setup.discharge_efficiency, 1 / setup.charge_efficiency
    spent = wear + setup.discharge_cost_per_kwh
    return (
        (sell - spent) * out,
        (buy - spent) * out,
        (setup.shortfall_cost_per_kwh - spent) * out,
        wear * into,
        (sell + wear) * into,
        (buy + wear) * into,
    )


@inlined
def _append(stage: Stage, count: int, length: float, top: float, price: float, packed: bool) -> int:
    """Put a piece after the first `count`, and return how many there are then."""
    if packed and not length > 0:
        return count
    stage.edge[np.uint64(count + 1)], stage.price[np.uint64(count)] = top, price
    return count + 1


@kernel
def lay_out(stages: Stages, setup: Setup, steps: Steps, caps: Ints, packed: bool) -> int:
    """Fill the stages, with no floor and no cap in force. Returns how many have a cost that is not convex."""
    bent = 0
    for t in range(len(stages)):
        stage, buy, sell, reach = stages[t], steps.buy[t], steps.sell[t], reach_at(setup, steps, t)
        deepest, unbought, rescued, idle, free, unsold, fastest = edges_of(
            setup, steps.net_kw[t], steps.exports[t], reach
        )
        price, stage.edge[0] = _prices_of(setup, buy, sell), deepest
        for j in range(len(stage.price)):
            stage.edge[j + 1], stage.price[j], stage.level[j] = fastest, 0.0, -np.inf
        count = _append(stage, 0, unbought - deepest, unbought, price[SOLD], packed)
        count = _append(stage, count, rescued - unbought, rescued, price[UNBOUGHT], packed)
        stage.idle = count = _append(stage, count, idle - rescued, idle, price[RESCUED], packed)
        count = _append(stage, count, free - idle, free, price[FREE], packed)
        count = _append(stage, count, unsold - free, unsold, price[UNSOLD], packed)
        stage.pieces = count = _append(stage, count, fastest - unsold, fastest, price[BOUGHT], packed)
        stage.cap, stage.capped_kw, stage.most = caps[t] if len(caps) else 0, steps.net_kw[t] - reach[2], fastest
        stage.floor_kwh, stage.holding = 0.0, setup.holding_cost_per_kwh_h * setup.dt
        stage.convex, stage.uncertain = True, False
        if buy < max(0.0, sell) or (sell < 0 and steps.exports[t]) or rescued < 0:
            highest = -np.inf
            for j in range(count):
                if stage.edge[j + 1] > stage.edge[j]:
                    stage.convex &= stage.price[j] >= highest
                    highest = stage.price[j]
            bent += not stage.convex
    return bent


@kernel
def relax(stages: Stages) -> None:
    """Put its convex hull in the place of each cost that is not convex."""
    for t in range(len(stages)):
        stage = stages[t]
        pieces = np.int64(stage.pieces)
        first = pieces if stage.convex else 0
        while first < pieces:
            cost, lowest, last = 0.0, np.inf, pieces - 1
            for j in range(first, pieces):
                cost += stage.price[j] * (stage.edge[j + 1] - stage.edge[j])
                span = stage.edge[j + 1] - stage.edge[first]
                if span > 0 and cost / span <= lowest:
                    lowest, last = cost / span, j  # type: ignore[assignment]
            for j in range(first, last + 1):
                stage.price[j] = lowest
            first = last + 1


@inlined
def step_cost(stage: Stage, change_kwh: float) -> float:
    """What a change costs, against an idle battery."""
    cost = 0.0
    for j in range(len(stage.price)):
        low, high = stage.edge[j], stage.edge[j + 1]
        cost += stage.price[j] * (min(max(change_kwh, low), high) - min(max(0.0, low), high))
    return cost


@inlined
def best_change(stage: Stage, held_kwh: float) -> float:
    """The change that the stage's levels ask for, with so much held after the leak."""
    change = stage.edge[0]
    for j in range(len(stage.price)):
        change = max(change, min(stage.level[j] - held_kwh, stage.edge[j + 1]))
    return min(change, stage.most)
