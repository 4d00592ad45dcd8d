"""What a stored kWh is worth along the best schedule, and from that what a higher cap on import would save.

These are the dual values of the linear programme. Going forward, each step narrows the range of worths under which
all decisions so far were right. Going back, each step takes the worth in its range that is nearest to the next one's.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from explorer.arrays import Array
from explorer.compiled.jit import called
from explorer.planning.convex import followed
from explorer.planning.stages import Setup, Stages, most_per_kw
from explorer.planning.taper import Taper

CLOSE = 1e-11  # Amounts that differ by this share of the store are taken for the same.

_FIELDS = [
    ("least", float),  # The range of the worth of a kWh that is stored in this step.
    ("most", float),
    ("above", float),  # The price of storing one more.
    ("per_kw", float),  # If the cap holds the step back: how fast it moves with that.
]
_TAPER_FIELDS = [
    ("taper", float),  # If a taper does: its `in_fall`, or minus its `out_rise`;
    ("edge", float),  # the worth beyond which it counts,
    ("before", float),  # and the bound that earlier steps put on the worth of a kWh held before this one.
]
_MARGIN, _TAPERED_MARGIN = np.dtype(_FIELDS), np.dtype(_FIELDS + _TAPER_FIELDS)
Margins = NDArray[Any]


def new_margins(steps: int, taper: Taper | None) -> Margins:
    return np.empty(steps, _MARGIN if taper is None else _TAPERED_MARGIN)


@called
def follow(
    stages: Stages, setup: Setup, state: tuple[float, ...], changes: Array, margins: Margins, taper: Taper | None
) -> tuple[float, float, float, float]:
    """Run the levels forward. `state` is the stored energy, and the least and the most that a kWh of it can be worth.

    Returns the state after the stages, and their cost against an idle, empty battery.
    """
    kwh, least, most = state
    cost, unleak, close = 0.0, 1 / setup.kept, CLOSE * (setup.window_kwh + setup.kw * setup.dt)
    for t in range(len(stages)):
        stage, margin, held = stages[t], margins[t], kwh * setup.kept
        changes[t] = change = followed(stage, setup, held, taper)
        kwh, below, above, spent = held + change, -np.inf, np.inf, 0.0
        for j in range(len(stage.price)):
            low, high, price = stage.edge[j], stage.edge[j + 1], stage.price[j]
            spent += price * (min(max(change, low), high) - min(max(0.0, low), high))
            below = max(below, price if low < min(high, change - close) else -np.inf)
            above = min(above, price if high > max(low, change + close) else np.inf)
        cost += spent + stage.holding * kwh

        least, most, capped = least * unleak, most * unleak, change >= stage.most - close
        margin.above, margin.per_kw = above, most_per_kw(stage, setup) if capped else 0.0
        above = np.inf if capped else above
        if taper is not None:  # A kWh held before the step also moves a tapered limit.
            margin.edge, margin.taper = below, 0.0
            if change >= taper.in_kwh - taper.in_fall * held - close and taper.in_fall:
                margin.taper, margin.before = taper.in_fall, most
                least = above + (least - above) / (1 - taper.in_fall) if least > above else least
                most = below + (most - below) / (1 - taper.in_fall) if below > -np.inf else np.inf
                margin.edge, above = above, np.inf
            elif change <= close - taper.out_kwh - taper.out_rise * held and taper.out_rise:
                margin.taper, margin.before = -taper.out_rise, least
                most = below + (most - below) / (1 - taper.out_rise) if most < below else most
                least = above + (least - above) / (1 - taper.out_rise) if above < np.inf else -np.inf
                below = -np.inf
        margin.least, margin.most = least, most = min(max(least, below), above), min(max(most, below), above)
        least = -np.inf if kwh <= stage.floor_kwh + close else least + stage.holding
        most = np.inf if kwh >= setup.window_kwh - close else most + stage.holding
    return kwh, least, most, cost


@called
def settle(
    stages: Stages, setup: Setup, margins: Margins, worth: float, saved_per_kw: Array, taper: Taper | None
) -> float:
    """From the `worth` of a kWh after the stages, return that before them. Adds to what each cap's next kW saves."""
    for t in range(len(stages) - 1, -1, -1):
        stage, margin = stages[np.uint64(t)], margins[np.uint64(t)]
        worth = min(max(worth - stage.holding, margin.least), margin.most)
        wanted = worth - margin.above  # What it would gain to store another kWh.
        if taper is not None:  # noqa: SIM102 (the compiler prunes only a plain test)
            if margin.taper:
                way = np.sign(margin.taper)
                held_back = way * max(way * (worth - margin.edge), (worth - margin.before) / margin.taper, 0.0)
                worth, wanted = worth - abs(margin.taper) * held_back, wanted - held_back
        saved_per_kw[stage.cap] += max(wanted, 0.0) * margin.per_kw
        worth *= setup.kept
    return worth
