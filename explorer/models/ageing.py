"""Rainflow counting while the simulation runs (ASTM E1049), and the damage that the cycles do.

A step only notes the level, and who turned. Every `BATCH` steps those turning points join each design's own list, and a
list that has grown long gives up its cycles to be priced. A measured cell's `wear` is taken from the same levels.
"""

from collections.abc import Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np

from explorer.arrays import Array, Ints
from explorer.compiled.jit import called, inlined, kernel
from explorer.compiled.lanes import (
    WIDTH,
    Block,
    Blocks,
    Lanes,
    bits,
    block,
    exp2,
    fill,
    in_lane,
    load,
    log2,
    maximum,
    one,
    same,
    save,
    stretch,
    total,
    where,
    with_lane,
)
from explorer.compiled.variants import by_field
from explorer.models import wear
from explorer.models.cells import LONGEST_LIFE_YEARS
from explorer.models.rainflow import ROUNDING, Count, close_all, close_most
from explorer.models.store import capacity_kwh, inverse, usable_at
from explorer.problem.settings import Settings

BATCH = 64
_GATHERED, _FEW = 128, 48  # Turning points that are worth a count, and that may stay after it unexamined.
LEAST_HEIGHT = 3 * _GATHERED


class StackOverflow(Exception):
    """More nested reversals than the stacks hold. Run again with deeper ones."""


class Counter(Block):
    rise_kwh: Lanes  # A change of level between these two is none.
    fall_kwh: Lanes
    damage: Lanes
    soc_per_kwh: Lanes
    # log2(damage of a cycle) = offset + slope · log2(depth), plus a change of slope at each of the curve's bends.
    offset: Lanes
    slope: Lanes
    levels_kwh: Annotated[Array, (np.float64, (BATCH + 1, WIDTH))]  # Row 0 is the last of the batch before.
    turns: Annotated[Ints, (np.int64, (BATCH,))]  # A row of `levels_kwh`, above a bit for each lane that turned there.
    ends: Annotated[Ints, (np.uint64, (WIDTH,))]  # Of each design's turning points, among those of the block.
    due: Annotated[Ints, (np.uint64, (WIDTH,))]  # The end at which they are counted.
    noted: int  # The `Pen`, between two stretches of steps.
    turned: int
    falling: int
    counts: bool
    overflowed: bool


class CellCounter(Counter, wear.Wear):
    """In place of `Counter` where some design has a measured cell."""

    needs_cycles: bool


# The counters; their stacks (blocks, WIDTH + 1, height): each design's turning points, and room for the cycles of one;
# and the curve's bends as rows of (log2 depth, change of slope).
Rainflow = tuple[Blocks, Array, Array]


def _curve(points: Sequence[Sequence[float]]) -> tuple[Any, Any, Array]:
    """A datasheet's points, joined log-log and continued straight at both ends."""
    depth, cycles = np.log2(np.array(points, dtype=float)).T
    slopes = -np.diff(cycles) / np.diff(depth)
    return -cycles[0] - slopes[0] * depth[0], slopes[0], np.column_stack([depth[1:-1], np.diff(slopes)])


def counted(settings: Settings, *parts: str) -> bool:
    """Whether the cycles of any of these stores matter, if it is built."""
    return any((settings[f"{part}.ageing"] != "throughput").any() for part in parts)


def new_rainflow(settings: Settings, part: str, height: int, step_s: float) -> Rainflow:
    """With a `height` below `LEAST_HEIGHT`, nothing is counted."""
    if points := settings.problem[f"{part}.cycle_curve"]:
        offset, slope, bends = _curve(points)
    else:
        slope, bends = settings[f"{part}.cycle_exponent"], np.empty((0, 2))
        offset = -np.log2(settings[f"{part}.cycle_life"]) - slope * np.log2(settings[f"{part}.cycle_depth"])
    capacity, ageing, measured = capacity_kwh(settings, part), settings[f"{part}.ageing"], wear.measured(settings, part)
    counters = (CellCounter if measured.any() else Counter).allocate(settings.size // WIDTH)
    if measured.any():
        wear.prepare(counters, settings, part, step_s)
        fill(counters, needs_cycles=ageing == "rainflow")
    fill(
        counters,
        rise_kwh=ROUNDING * capacity,
        fall_kwh=-ROUNDING * capacity,
        soc_per_kwh=inverse(capacity),
        offset=offset,
        slope=slope,
        counts=(ageing != "throughput") & (capacity > 0) & (height >= LEAST_HEIGHT),
    )
    stacks = np.empty((len(counters), WIDTH + 1, height + 8))  # Rows that lie a power of two apart crowd the cache.
    counters["ends"] = np.arange(WIDTH) * stacks.shape[2] + 1
    counters["due"] = counters["ends"] + _GATHERED
    start_kwh = usable_at(settings, part, settings[f"{part}.soc_start"])
    stacks[:, :WIDTH, 0] = counters["levels_kwh"][:, 0] = start_kwh.reshape(-1, WIDTH)
    return counters, stacks, bends


class Pen(NamedTuple):
    """What changes with every level that is noted. A kernel keeps it in registers."""

    noted: int  # Rows of `levels_kwh`,
    turned: int  # and of `turns`.
    falling: int  # A bit for each lane.


@inlined
def room(counter: Counter) -> int:
    """How many more levels it can take before `noted` must be called."""
    return BATCH - counter.noted


@inlined
def pen_of(counter: Counter) -> Pen:
    return Pen(counter.noted, counter.turned, counter.falling)


@inlined
def note(counter: Counter, pen: Pen, level_kwh: Lanes) -> Pen:
    """Write down the store's level after a step."""
    change_kwh = level_kwh - load(counter.levels_kwh, pen.noted)
    lanes = bits(change_kwh > counter.rise_kwh) & pen.falling | bits(change_kwh < counter.fall_kwh) & ~pen.falling
    save(counter.levels_kwh, pen.noted + 1, level_kwh)
    counter.turns[np.uint64(pen.turned)] = pen.noted << WIDTH | lanes
    return Pen(pen.noted + 1, pen.turned + (lanes != 0), pen.falling ^ lanes)  # No branch: it could not be foreseen.


@inlined
def noted(counter: Counter, pen: Pen, stacks: Array, bends: Array) -> None:
    """Take in what has been written down."""
    if counter.counts:
        counter.noted, counter.turned, counter.falling = pen
        if counter.noted == BATCH:
            _take_in(counter, stacks, bends)


@inlined
def _wear_cells(counter: CellCounter) -> None:
    for row in range(counter.noted):
        wear.take_in(counter, load(counter.levels_kwh, row + 1))
    counter.turned *= counter.needs_cycles


_wear = by_field("needs_cycles", _wear_cells, inlined(lambda counter: None))


@called
def _take_in(counter: Counter, stacks: Array, bends: Array) -> None:
    _wear(counter)
    ends = counter.ends
    for turn in range(np.uint64(counter.turned)):
        row, lanes = counter.turns[turn] >> WIDTH, np.uint64(counter.turns[turn])
        # Every design writes down its level, and those that turned move on: a branch would cost more than that.
        for lane in range(np.uint64(WIDTH)):
            stacks.flat[ends[lane]] = one(counter.levels_kwh, row, lane)
            ends[lane] += lanes >> lane & np.uint64(1)
    for design in range(WIDTH if counter.turned else 0):
        if ends[design] >= counter.due[design]:
            _count(counter, design, stacks, bends)
    save(counter.levels_kwh, 0, load(counter.levels_kwh, counter.noted))
    counter.noted = counter.turned = 0


@called
def _count(counter: Counter, lane: int, stacks: Array, bends: Array) -> None:
    """Price most of one design's cycles. When that happens depends on the design alone, and so does the sum."""
    points, depths, first = stacks[lane], stacks[WIDTH], lane * stacks.shape[1]
    count = close_most(points, depths, close_most(points, depths, Count(np.int64(counter.ends[lane]) - first, 0)))
    if count.points > _FEW:
        count = close_all(points, depths, count)
    _price(counter, lane, depths, count.cycles, bends, 1.0)
    due = count.points + max(_GATHERED, count.points // 2)
    counter.ends[lane], counter.due[lane] = first + count.points, first + due
    if due + BATCH + WIDTH > len(points):
        counter.overflowed, counter.counts = True, False


@called
def _price(counter: Counter, lane: int, depths_kwh: Array, count: int, bends: Array, weight: float) -> None:
    for beyond in range(count, count + WIDTH):
        depths_kwh[beyond] = 0
    soc_per_kwh, damage = in_lane(counter.soc_per_kwh, lane), same(0)
    offset, slope = in_lane(counter.offset, lane), in_lane(counter.slope, lane)
    for first in range(0, count, WIDTH):
        depth_kwh = stretch(depths_kwh, first)
        depth = log2(depth_kwh * soc_per_kwh)
        harm = offset + slope * depth
        for bend in range(len(bends)):
            harm += bends[bend, 1] * maximum(depth - bends[bend, 0], 0)
        damage += where(depth_kwh > 0, exp2(harm), 0)
    counter.damage = with_lane(counter.damage, lane, in_lane(counter.damage, lane) + weight * total(damage))


@kernel
def _finish(counters: Blocks, all_stacks: Array, bends: Array) -> None:
    for number in range(len(counters)):
        counter, stacks = block(counters[number]), all_stacks[number]
        if counter.counts:
            _take_in(counter, stacks, bends)
        for lane in range(WIDTH if counter.counts else 0):
            points, depths, end = stacks[lane], stacks[WIDTH], np.int64(counter.ends[lane]) - lane * stacks.shape[1]
            points[end] = one(counter.levels_kwh, 0, lane)
            count = close_all(points, depths, Count(end + 1, 0))
            _price(counter, lane, depths, count.cycles, bends, 1.0)
            for swing in range(count.points - 1):
                depths[swing] = abs(points[swing + 1] - points[swing])
            _price(counter, lane, depths, count.points - 1, bends, 0.5)


def total_damage(rainflow: Rainflow) -> Array:
    """End the count, with the swings still open as half cycles. Damage 1 is the end of life."""
    _finish(*rainflow)
    counters = rainflow[0]
    if counters["overflowed"].any():
        raise StackOverflow
    return counters["damage"].ravel()


def shelf_years(settings: Settings, part: str, mean_soc: Array) -> Array:
    """The life without cycling."""
    return settings[f"{part}.calendar_life_years"] / (1 + settings[f"{part}.calendar_soc_slope"] * (mean_soc - 0.5))


def life_years(settings: Settings, part: str, damage: Array, throughput_kwh: Array, mean_soc: Array) -> Array:
    """From a year's damage, and the larger of a year's charged and discharged energy."""
    built, calendar_years = settings.built(part), settings[f"{part}.calendar_life_years"]
    aged_years = shelf_years(settings, part, mean_soc)
    lifetime_kwh = settings[f"{part}.cycle_life"] * settings[f"{part}.cycle_depth"] * settings[f"{part}.kwh"]
    worn_years = np.where(throughput_kwh > 0, lifetime_kwh * inverse(throughput_kwh), np.inf)
    by_rainflow = settings[f"{part}.ageing"] == "rainflow"
    years = np.where(by_rainflow, 1 / (damage + 1 / aged_years), np.minimum(aged_years, worn_years))
    return np.where(built, years, calendar_years)


def outcome(
    settings: Settings, part: str, rainflow: Rainflow, per_year: float, throughput_kwh: Array, mean_soc: Array
) -> dict[str, Array]:
    """End the count: the life, and the shares of its capacity that a measured cell loses in its first year."""
    years = life_years(settings, part, per_year * total_damage(rainflow), throughput_kwh, mean_soc)
    losses, measured = np.zeros((2, settings.size)), wear.measured(settings, part)
    if measured.any():
        curve, built = wear.curve(rainflow[0], settings, part, per_year), settings.built(part)
        worn_years = curve.years_to(settings[f"{part}.end_of_life"], LONGEST_LIFE_YEARS)
        years = np.where(measured, np.where(built, worn_years, LONGEST_LIFE_YEARS), years)
        losses = np.where(measured & built, [loss for loss, _ in curve.terms], 0)
    return {f"{part}_life_years": years, f"{part}_calendar_loss": losses[0], f"{part}_cycle_loss": losses[1]}
