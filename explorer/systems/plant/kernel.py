"""The plant, step by step. A period is what is judged as a whole: a block of `hourly_firm`, or a minute."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from explorer.arrays import Array, Ints
from explorer.compiled.jit import inlined, kernel
from explorer.compiled.lanes import (
    Block,
    Blocks,
    Lanes,
    block,
    clamp,
    load,
    magnitude,
    maximum,
    minimum,
    put_back,
    same,
    save,
    sign_bits,
    taken_out,
    where,
)
from explorer.models import ageing, store
from explorer.systems.plant import detail

# What a step of the record is marked with.
BEGINS_PERIOD, ENDS_PERIOD, ENDS_DAY = 1, 2, 4

COUNTED_SHARE = 0.01  # A block counts from this share of installed power.
TOKEN_SHARE = 0.1  # A commitment too small to count, and below this share of the generation, is a miss.


class Plant(Block):
    pv_kw: Lanes
    wind_kw: Lanes
    installed_kw: Lanes
    # Where the store that gives feedback stands in its window: battery or supercapacitor energy times one of these.
    battery_weight: Lanes
    supercap_weight: Lanes
    feedback_slope: Lanes  # soc_gain · (soc − soc_ref) is slope · that position + offset.
    feedback_offset: Lanes
    battery_per_h: Lanes  # The same times installed power, from the stores' energy.
    supercap_per_h: Lanes
    feedback_kw: Lanes
    stepped: Lanes  # 1 or 0, like `follow_target`, `handover` and `curtail`.
    margin: Lanes  # With the allowance for forecast error in it.
    forecast_error: Lanes
    tolerance: Lanes
    band_kw: Lanes
    rounding_kw: Lanes  # Less than this below the target is no shortfall.
    ramp_kw: Lanes  # Allowed in a step,
    violation_kw: Lanes  # and in a minute.
    follow_target: Lanes
    lag: Lanes  # Of the low-pass filter.
    restore_per_h: Lanes
    supercap_start_kwh: Lanes
    handover: Lanes
    curtail: Lanes
    # State.
    target_kw: Lanes  # The block's commitment, or what the next ramp is measured from.
    slow_kw: Lanes
    period_target_kw: Lanes
    period_excess_kw: Lanes
    period_generation_kw: Lanes
    period_ramp_kw: Lanes
    period_infirm_steps: Lanes
    missed_before_today: Lanes
    # Sums.
    curtailed_kw: Lanes
    shortfall_kw: Lanes
    counted: Lanes
    missed: Lanes
    relative_miss: Lanes
    further_steps: Lanes  # Of the counted periods, after the first of each.
    infirm_steps: Lanes  # Of theirs, outside the band.
    bad_days: Lanes
    max_ramp_kw: Lanes
    step: int
    period: int
    period_steps: int
    minute_position: int
    levels: int  # Of the causal wavelet cascade,
    taps: int  # and the length of its filters: the most that any design of the block has.
    firm: bool
    has_wind: bool
    has_supercap: bool
    steers_by_supercap: bool
    restores: bool
    keeps_split: bool  # Some design has no `handover`.
    follows: bool  # Some design has `follow_target`.


class DetailedPlant(Plant, detail.Detail):
    """In place of `Plant` where some design has windows or loops."""


class Trace(Block):
    generation_kw: Lanes
    target_kw: Lanes
    battery_kw: Lanes
    supercap_kw: Lanes
    curtailed_kw: Lanes
    delivered_kw: Lanes
    battery_soc: Lanes
    supercap_soc: Lanes


class Period(NamedTuple):
    """Sums over a period's steps, and its largest change in a minute."""

    generation_kw: Lanes
    target_kw: Lanes
    excess_kw: Lanes
    ramp_kw: Lanes
    infirm_steps: Lanes


class Stretch(NamedTuple):
    """A stretch of a scenario. Each marked step of the record is a whole number of simulated steps."""

    marks: NDArray[np.uint8]
    day_ends: Ints  # Among the marked steps, and last their number.
    pv: Array  # Per installed kW, for each simulated step.
    wind: Array
    offline_kw: Array  # The battery's share from an offline split; else empty.
    planned_kw: Array  # The supercapacitor's from an optimal one; else empty.
    period_pv: Array  # Means over each period of the whole scenario,
    period_wind: Array
    period_error: Array  # and a standard normal number for each one's forecast.


@inlined
def _position(plant: Plant, battery: store.Store, supercap: store.Store) -> Lanes:
    return plant.battery_weight * battery.usable_kwh + plant.supercap_weight * supercap.usable_kwh


@inlined
def _commitment_kw(plant: Plant, stretch: Stretch, position: Lanes) -> Lanes:
    mean_kw = plant.pv_kw * stretch.period_pv[plant.period] + plant.wind_kw * stretch.period_wind[plant.period]
    forecast_kw = mean_kw * maximum(1 + plant.forecast_error * stretch.period_error[plant.period], 0)
    stepped = same(0.9)
    for band in range(1, 5):
        stepped += where(position > band / 5 + 1e-12, 0.05, 0)
    feedback = where(plant.stepped > 0, stepped, 1 + plant.feedback_slope * position + plant.feedback_offset)
    return clamp(plant.margin * forecast_kw * feedback, 0, plant.installed_kw)


@inlined
def _ramped_kw(plant: Plant, generation_kw: Lanes, battery: store.Store, supercap: store.Store) -> Lanes:
    wanted_kw = generation_kw + plant.feedback_kw
    if plant.steers_by_supercap:
        wanted_kw += plant.supercap_per_h * supercap.usable_kwh
    wanted_kw = maximum(wanted_kw + plant.battery_per_h * battery.usable_kwh, 0)
    return detail.banded(plant, clamp(wanted_kw, plant.target_kw - plant.ramp_kw, plant.target_kw + plant.ramp_kw))


@inlined
def _cascade(plant: Plant, taps: Array, history: Array, value: Lanes) -> Lanes:
    """The undecimated low-pass cascade. Each stage keeps its inputs in a ring twice as long as the last one's."""
    ring, start, spacing = 1, 0, 1
    while ring < plant.taps:
        ring *= 2
    for stage in range(plant.levels):
        save(history, start + (plant.step & (ring - 1)), value)
        value = load(taps, stage * plant.taps) * value
        for tap in range(1, plant.taps):
            earlier = load(history, start + ((plant.step - tap * spacing) & (ring - 1)))
            value += load(taps, stage * plant.taps + tap) * earlier
        start, ring, spacing = start + ring, ring * 2, spacing * 2
    return value


@inlined
def _score(plant: Plant, period: Period, steps: int) -> None:
    least_kw = plant.installed_kw * (COUNTED_SHARE * steps)
    miss_kw, infirm_steps = magnitude(period.excess_kw), period.infirm_steps
    if plant.firm:  # `counted` and `missed` are 1 or 0.
        counted = where((plant.target_kw >= plant.installed_kw * COUNTED_SHARE) & (plant.target_kw > 0), 1, 0)
        missed = where(miss_kw > (plant.tolerance + 1e-12) * period.target_kw, counted, 0)
        generates = (period.generation_kw >= least_kw) & (period.target_kw < TOKEN_SHARE * period.generation_kw)
        gave_up = generates & (counted < 1)
        counted, missed = where(gave_up, 1, counted), where(gave_up, 1, missed)
        miss_kw, infirm_steps = where(gave_up, least_kw, miss_kw), where(gave_up, steps, infirm_steps)
    else:
        missed = detail.also_missed(plant, where(period.ramp_kw > plant.violation_kw, 1, 0))
        counted = maximum(where(period.generation_kw > 0, 1, 0), missed)
    plant.counted += counted
    plant.missed += missed
    plant.relative_miss += counted * miss_kw / maximum(period.target_kw, least_kw + 1e-300)
    if steps > 1:
        plant.further_steps += counted * (steps - 1)
    plant.infirm_steps += counted * infirm_steps
    plant.max_ramp_kw = maximum(plant.max_ramp_kw, period.ramp_kw)
    plant.period += 1


class Flows(NamedTuple):
    generation_kw: Lanes
    target_kw: Lanes
    battery_kw: Lanes
    supercap_kw: Lanes
    curtailed_kw: Lanes
    delivered_kw: Lanes


@inlined
def _change_kw(plant: Plant, rings: Any, delivered_kw: Lanes) -> Lanes:
    """Take in a delivery, and give its ramp. `minute` is a ring of the last ones."""
    minute, windows = rings
    ramp_kw = detail.watched(
        plant, windows, delivered_kw, magnitude(delivered_kw - load(minute, plant.minute_position))
    )
    save(minute, plant.minute_position, delivered_kw)
    plant.minute_position = plant.minute_position + 1 if plant.minute_position + 1 < len(minute) else 0
    plant.step += 1
    return ramp_kw


@inlined
def _score_step(plant: Plant, step: Period, met: bool) -> None:
    """A period of one step needs no sums, and the usual one, in which no design misses anything, hardly a score."""
    if plant.firm or not met or detail.watches(plant) or sign_bits(plant.violation_kw - step.ramp_kw):
        _score(plant, step, 1)
    else:
        plant.counted += where(step.generation_kw > 0, 1, 0)
        plant.max_ramp_kw = maximum(plant.max_ramp_kw, step.ramp_kw)


@inlined
def _add_to_period(plant: Plant, step: Period, met: bool, ends: bool) -> None:
    plant.period_generation_kw += step.generation_kw
    plant.period_target_kw += step.target_kw
    plant.period_ramp_kw = maximum(plant.period_ramp_kw, step.ramp_kw)
    plant.period_steps += 1
    if not met:
        plant.period_excess_kw += step.excess_kw
        plant.period_infirm_steps += step.infirm_steps
    if ends:
        period = Period(
            plant.period_generation_kw,
            plant.period_target_kw,
            plant.period_excess_kw,
            plant.period_ramp_kw,
            plant.period_infirm_steps,
        )
        _score(plant, period, plant.period_steps)
        plant.period_generation_kw = plant.period_target_kw = plant.period_excess_kw = plant.period_ramp_kw = 0
        plant.period_infirm_steps = plant.period_steps = 0


@inlined
def _trace(trace: Trace, battery: store.Store, supercap: store.Store, flows: Flows) -> None:
    trace.generation_kw, trace.target_kw, trace.battery_kw, trace.supercap_kw = flows[:4]
    trace.curtailed_kw, trace.delivered_kw = flows[4:]
    trace.battery_soc, trace.supercap_soc = store.soc(battery), store.soc(supercap)


class Needs(NamedTuple):
    """What a kernel must be able to do: see `explorer.compiled.needs`."""

    firm: bool = True
    has_wind: bool = True
    has_supercap: bool = True
    steers_by_supercap: bool = True
    restores: bool = True
    keeps_split: bool = True
    follows: bool = True
    levels: bool = True
    lags: bool = True
    tapers: bool = True
    counts: bool = True
    sums_periods: bool = True  # Some period is longer than a step.
    exact: bool = False  # What is needed at all is done for every block, which saves the branches.
    offline: bool = True
    substeps: bool = True
    traces: bool = True


@inlined
def _narrow(plant: Plant, battery: store.Store, supercap: store.Store, needs: Needs) -> None:
    if needs.exact:
        plant.firm, plant.has_wind, plant.has_supercap = needs.firm, needs.has_wind, needs.has_supercap
        plant.restores, plant.keeps_split, plant.follows = needs.restores, needs.keeps_split, needs.follows
        plant.steers_by_supercap = needs.steers_by_supercap
    plant.levels *= needs.levels
    battery.lags &= needs.lags
    supercap.lags &= needs.lags
    battery.tapers &= needs.tapers
    supercap.tapers &= needs.tapers


@cache
def advancing(needs: Needs) -> Callable[..., None]:
    """The kernel that takes each block through a stretch.

    `rings` holds each block's last minute, wavelet taps, wavelet history and `detail.Windows`.
    """

    @inlined
    def step(plant: Plant, stores: Any, rings: Any, stretch: Stretch, t: int, begins: bool, ends: bool) -> Flows:
        (battery, supercap), (minute, taps, history, windows) = stores, rings
        generation_kw = plant.pv_kw * stretch.pv[t]
        if plant.has_wind:
            generation_kw += plant.wind_kw * stretch.wind[t]
        store.leak(battery)
        store.leak(supercap)

        if not plant.firm:
            target_kw = _ramped_kw(plant, generation_kw, battery, supercap)
        elif begins:
            target_kw = plant.target_kw = _commitment_kw(plant, stretch, _position(plant, battery, supercap))
        else:
            target_kw = plant.target_kw
        balance_kw = target_kw - generation_kw

        if needs.offline and len(stretch.offline_kw):
            slow_kw = same(stretch.offline_kw[t])
        else:
            slow_kw = _cascade(plant, taps, history, balance_kw) if plant.levels else balance_kw
            slow_kw = plant.lag * plant.slow_kw + (1 - plant.lag) * slow_kw
            plant.slow_kw = where(magnitude(slow_kw) > 1e-100, slow_kw, 0)  # Subnormal numbers are slow.
        supercap_kw = same(0)
        if plant.has_supercap:
            if plant.restores:
                slow_kw += (plant.supercap_start_kwh - supercap.usable_kwh) * plant.restore_per_h
            fast_kw = balance_kw - store.grant(battery, slow_kw)
            if needs.offline and len(stretch.planned_kw):
                fast_kw = same(stretch.planned_kw[t])
            supercap_kw = store.grant(supercap, fast_kw)
            detail.apply(plant, supercap, False, fast_kw, supercap_kw)
        request_kw = balance_kw - supercap_kw
        if plant.keeps_split:
            request_kw = where(plant.handover > 0, request_kw, slow_kw)
        battery_kw = store.grant(battery, request_kw)
        detail.apply(plant, battery, True, request_kw, battery_kw)

        excess_kw = battery_kw - (balance_kw - supercap_kw)  # Exactly 0 when the battery has met its request.
        met = not sign_bits(0 - magnitude(excess_kw))
        curtailed_kw, infirm_steps, delivered_kw = same(0), same(0), target_kw
        if not met:  # Most steps can skip this.
            curtailed_kw = plant.curtail * clamp(excess_kw, 0, generation_kw)
            excess_kw -= curtailed_kw
            infirm_steps, delivered_kw = where(magnitude(excess_kw) > plant.band_kw, 1, 0), target_kw + excess_kw
            plant.curtailed_kw += curtailed_kw
            plant.shortfall_kw -= minimum(excess_kw + plant.rounding_kw, 0)
        if not plant.firm:
            plant.target_kw = where(plant.follow_target > 0, target_kw, delivered_kw) if plant.follows else delivered_kw
        ramp_kw = _change_kw(plant, (minute, windows), delivered_kw)
        if needs.sums_periods:
            _add_to_period(plant, Period(generation_kw, target_kw, excess_kw, ramp_kw, infirm_steps), met, ends)
        else:
            _score_step(plant, Period(generation_kw, target_kw, excess_kw, ramp_kw, infirm_steps), met)
        return Flows(generation_kw, target_kw, battery_kw, supercap_kw, curtailed_kw, delivered_kw)

    def advance(
        plants: Blocks,
        batteries: Blocks,
        supercaps: Blocks,
        battery_rainflow: ageing.Rainflow,
        supercap_rainflow: ageing.Rainflow,
        rings: tuple[Array, Array, Array, detail.Windows],
        columns: tuple[Any, ...],
        traces: Blocks,
    ) -> None:
        stretch = Stretch(*columns)
        marks, steps = stretch.marks, len(stretch.pv)
        substeps = steps // len(marks) if needs.substeps else 1
        for number in range(len(plants)):
            plant, battery, supercap = (
                taken_out(plants[number]),
                taken_out(batteries[number]),
                taken_out(supercaps[number]),
            )
            _narrow(plant, battery, supercap, needs)
            slow, fast = block(battery_rainflow[0][number]), block(supercap_rainflow[0][number])
            windows = (rings[3][0][number], rings[3][1][number], rings[3][2][number])
            own_rings = (rings[0][number], rings[1][number], rings[2][number], windows)
            first = day = day_end = 0
            while first < steps:  # Some steps of one day, whose levels both rainflow counters have room for.
                if day_end * substeps <= first:
                    day_end = stretch.day_ends[day]
                    day += 1
                last = min(day_end * substeps, first + min(ageing.room(slow), ageing.room(fast)))
                marked, substep = divmod(first, substeps)
                slow_pen, fast_pen = ageing.pen_of(slow), ageing.pen_of(fast)
                for t in range(np.uint64(first), np.uint64(last)):  # Unsigned: no test for negative indices.
                    mark, substep = marks[np.uint64(marked)], substep + 1
                    begins, ends = (
                        substep == 1 and mark & BEGINS_PERIOD != 0,
                        substep == substeps and mark & ENDS_PERIOD != 0,
                    )
                    if substep == substeps:
                        marked, substep = marked + 1, 0
                    flows = step(plant, (battery, supercap), own_rings, stretch, t, begins, ends)
                    if needs.counts:
                        slow_pen = ageing.note(slow, slow_pen, battery.usable_kwh)
                        if plant.has_supercap:
                            fast_pen = ageing.note(fast, fast_pen, supercap.usable_kwh)
                    if needs.traces and len(traces):
                        _trace(block(traces[t]), battery, supercap, flows)
                ageing.noted(slow, slow_pen, battery_rainflow[1][number], battery_rainflow[2])
                ageing.noted(fast, fast_pen, supercap_rainflow[1][number], supercap_rainflow[2])
                if last == day_end * substeps and marks[day_end - 1] & ENDS_DAY:
                    plant.bad_days += where(plant.missed > plant.missed_before_today, 1, 0)
                    plant.missed_before_today = plant.missed
                first = last
            put_back(plant, plants[number])
            put_back(battery, batteries[number])
            put_back(supercap, supercaps[number])

    return kernel(advance, str(needs))
