"""What few plants need in their step: ramps over sliding windows, and converters under a PI loop.

Only a kernel whose blocks have the fields of `Detail` holds this code.
"""

from typing import Any

import numpy as np

from explorer.arrays import Array, Mask
from explorer.compiled.jit import inlined
from explorer.compiled.lanes import (
    WIDTH,
    Block,
    Blocks,
    Lanes,
    clamp,
    fill,
    load,
    magnitude,
    maximum,
    minimum,
    save,
    where,
)
from explorer.compiled.variants import by_field
from explorer.errors import InputError
from explorer.models import store
from explorer.problem.schema import STORES
from explorer.problem.settings import Settings
from explorer.systems.plant.feed import check_fine_step

# Of each block: what it delivered over a minute and over ten, and what its target follows over ten.
Windows = tuple[Array, Array, Array]


class Detail(Block):
    ranged: Lanes  # 1 where a ramp is the range within its window.
    long_kw: Lanes  # Allowed in ten minutes,
    long_violation_kw: Lanes  # and with the allowance for rounding.
    lowest_kw: Lanes  # What that leaves of the next step's target.
    highest_kw: Lanes
    long_missed: Lanes  # 1 once the limit is broken in this period.
    battery_held: Lanes  # The share of a loop's integral that outlasts a step; negative without a loop.
    supercap_held: Lanes
    has_windows: bool


def _windowed(settings: Settings) -> Mask:
    long = ~np.isnan(settings["target.limit_per_10min"])
    return np.asarray((settings["target.kind"] == "ramp_limit") & (long | (settings["target.measure"] == "range")))


def looped(settings: Settings, part: str) -> Mask:
    return ~(np.isnan(settings[f"{part}.loop.kp"]) & np.isnan(settings[f"{part}.loop.ki"]))


def needed(settings: Settings) -> bool:
    return bool((_windowed(settings) | looped(settings, "battery") | looped(settings, "supercap")).any())


def check_loops(settings: Settings, step_s: float) -> None:
    for part in STORES:
        loops = looped(settings, part)
        if loops.any():
            check_fine_step(f"{part}.loop", step_s)
        if (loops & (settings[f"{part}.response_s"] > 0)).any():
            raise InputError(f"{part}.loop and {part}.response_s both set how power follows. Remove one of them")


def fill_detail(plants: Blocks, stores: dict[str, Blocks], cases: Settings, step_s: float) -> None:
    """A loop's converter settles within milliseconds, so it gives p = kp · (r − p) + i, where di/dt = ki · (r − p).

    That is solved exactly over a step, whatever the gains. The step's mean power is then a store's lag from `i` toward
    the request `r`, so the store's `power_kw` holds `i`.
    """
    installed_kw, limit = cases["pv.kw"] + cases["wind.kw"], cases.either("target.limit_per_10min", np.inf)
    long_kw = np.multiply(limit, installed_kw, out=np.full(cases.size, np.inf), where=np.isfinite(limit))
    fill(plants, has_windows=_windowed(cases), ranged=cases["target.measure"] == "range", long_kw=long_kw)
    fill(plants, long_violation_kw=long_kw + 1e-6 * installed_kw, lowest_kw=-np.inf, highest_kw=np.inf)
    for part, blocks in stores.items():
        loops, gain = looped(cases, part), 1 + cases.either(f"{part}.loop.kp", 0)
        settling = cases.either(f"{part}.loop.ki", 0) * step_s / gain
        mean_held = np.divide(-np.expm1(-settling), settling, out=np.ones(cases.size), where=settling > 0)
        lag = np.where(loops, mean_held / gain, blocks["lag"].ravel())
        fill(blocks, lag=lag, lags=lag > 0)
        fill(plants, **{f"{part}_held": np.where(loops, np.exp(-settling), -1)})


def window_bytes(settings: Settings, step_s: float) -> int:
    """What one block needs."""
    return 8 * WIDTH * sum(_window_rows(_windowed(settings).any(), step_s))


def _window_rows(used: bool | np.bool_, step_s: float) -> list[int]:
    return [3 * round(span_s / step_s) + 2 if used else 0 for span_s in (60, 600, 600)]


def new_windows(plants: Blocks, step_s: float) -> Windows:
    """To be filled with the first power."""
    used = "has_windows" in (plants.dtype.names or ()) and plants["has_windows"].any()
    minute, long, followed = (np.empty((len(plants), rows, WIDTH)) for rows in _window_rows(used, step_s))
    return minute, long, followed


@inlined
def _extremes(window: Array, step: int) -> tuple[Lanes, Lanes]:
    """The lowest and highest of the `n` values before a step, in constant time.

    A window's rows are a ring of those values; the lowest and the highest of the ring from each place to its end, as
    of its last turn; and the lowest and the highest since that turn.
    """
    n = len(window) // 3
    place = step % n
    low, high = load(window, n + place), load(window, 2 * n + place)
    if place == 0:
        return low, high
    return minimum(low, load(window, 3 * n)), maximum(high, load(window, 3 * n + 1))


@inlined
def _push(window: Array, step: int, value: Lanes) -> None:
    n = len(window) // 3
    place = step % n
    save(window, place, value)
    save(window, 3 * n, minimum(value, load(window, 3 * n)) if place else value)
    save(window, 3 * n + 1, maximum(value, load(window, 3 * n + 1)) if place else value)
    if place == n - 1:
        low = high = value
        for row in range(n - 1, -1, -1):
            low, high = minimum(low, load(window, row)), maximum(high, load(window, row))
            save(window, n + row, low)
            save(window, 2 * n + row, high)


@inlined
def _ramp_kw(plant: Any, window: Array, delivered_kw: Lanes) -> Lanes:
    low_kw, high_kw = _extremes(window, plant.step)
    change_kw = magnitude(delivered_kw - load(window, plant.step % (len(window) // 3)))
    _push(window, plant.step, delivered_kw)
    return where(plant.ranged > 0, maximum(high_kw, delivered_kw) - minimum(low_kw, delivered_kw), change_kw)


@inlined
def _watched(plant: Any, windows: Windows, delivered_kw: Lanes, change_kw: Lanes) -> Lanes:
    if not plant.has_windows:
        return change_kw
    broken = _ramp_kw(plant, windows[1], delivered_kw) > plant.long_violation_kw
    plant.long_missed = where(broken, 1, plant.long_missed)
    _push(windows[2], plant.step, plant.target_kw)
    low_kw, high_kw = _extremes(windows[2], plant.step + 1)
    # Once the limit is broken, no power can mend it. Staying is always allowed.
    plant.lowest_kw = minimum(high_kw - plant.long_kw, plant.target_kw)
    plant.highest_kw = maximum(low_kw + plant.long_kw, plant.target_kw)
    return _ramp_kw(plant, windows[0], delivered_kw)


@inlined
def _unwatched(plant: Any, windows: Windows, delivered_kw: Lanes, change_kw: Lanes) -> Lanes:
    return change_kw


@inlined
def _banded(plant: Any, target_kw: Lanes) -> Lanes:
    return clamp(target_kw, plant.lowest_kw, plant.highest_kw)


@inlined
def _also_missed(plant: Any, missed: Lanes) -> Lanes:
    missed, plant.long_missed = maximum(missed, plant.long_missed), 0
    return missed


@inlined
def _as_it_is(plant: Any, value: Lanes) -> Lanes:
    return value


@inlined
def _apply_looped(plant: Any, own: store.Store, battery: bool, request_kw: Lanes, power_kw: Lanes) -> None:
    held = plant.battery_held if battery else plant.supercap_held
    unlimited_kw = own.lag * own.power_kw + (1 - own.lag) * request_kw
    integral_kw = held * own.power_kw + (1 - held) * request_kw
    # The limiter holds the integral too, so that it does not wind up.
    integral_kw = where(power_kw < unlimited_kw, minimum(integral_kw, power_kw), integral_kw)
    integral_kw = where(power_kw > unlimited_kw, maximum(integral_kw, power_kw), integral_kw)
    store.apply(own, power_kw)
    own.power_kw = where(held < 0, power_kw, integral_kw)


@inlined
def _apply(plant: Any, own: store.Store, battery: bool, request_kw: Lanes, power_kw: Lanes) -> None:
    store.apply(own, power_kw)


watches = by_field("has_windows", inlined(lambda plant: plant.has_windows), inlined(lambda plant: False))
watched = by_field("has_windows", _watched, _unwatched)  # Takes in a step, and gives its ramp in a minute.
banded = by_field("has_windows", _banded, _as_it_is)  # A target within the ten minutes' limit.
also_missed = by_field("has_windows", _also_missed, _as_it_is)  # A period's verdict, with that limit.
apply = by_field("has_windows", _apply_looped, _apply)  # `store.apply`, given also what was requested.
