"""Steps from one end of the front towards a better value of its objective.

Many trial steps are ranked by an interpolation of the nearby designs already evaluated, and only the most promising are
simulated (after Regis and Shoemaker 2007).
"""

from dataclasses import dataclass

import numpy as np

from explorer.arrays import Array, Ints, Mask
from explorer.search.breeding import Random, part_of, pass_or_fail, sloped
from explorer.search.history import History, View
from explorer.search.interpolation import Interpolation
from explorer.search.scoring import WORST

_CELL = 0.25  # Over the spread of the elite.
_THINNEST = 0.02  # The elite's spread in any variable counts as at least this share of its widest.
_FITTED = 56  # Designs that one interpolation passes through.
_TRIALS = 32  # For each offspring, in each round.
_REFINEMENTS = (0.4, 0.2, 0.07)  # Steps of the later rounds, over that of the first.
_SURPLUS = 2  # Offspring made, for each that is kept.
_ELITE_OCTAVES = (0, 3)  # The elite is the fewest designs that show a valley's shape, doubled so many times.
_STEP_OCTAVES, _POLL_OCTAVES = (-3, 1.5), (-3, 0.5)  # A step is the elite's spread, doubled so many times.
_CAUTION_OCTAVES = (0, 3)  # A failure weighs as much as a pass, doubled so many times.
_POLLED_SHARE = 0.3  # Of the offspring beside a limit that is only passed or failed.


@dataclass(frozen=True)
class End:
    goal: int
    ranked: Ints  # Designs of one kind, best first.
    weight: float
    floor: Array | float = 0.0  # With `ceiling`, the part of the unit cube that offspring keep to.
    ceiling: Array | float = 1.0
    kin: Ints | None = None  # The designs that the interpolation may use, where they are more than `ranked`.


class Descent:
    """The surroundings of an end's best design, in its `free` variables."""

    def __init__(self, history: History, view: View, end: End, free: Mask, random: Random) -> None:
        space, self._random = history.space, random
        self._known = known = history.unit[end.ranked][:, free]
        self._best, self._grain, self._is_size = known[0], space.grain[free], space.is_size[free]
        self._floor, self._ceiling = (np.broadcast_to(limit, len(free))[free] for limit in (end.floor, end.ceiling))
        # The more of the best designs are taken for the elite, the wider the steps.
        self._elite = elite = known[: int((2 * known.shape[1] + 3) * 2 ** random.uniform(*_ELITE_OCTAVES))]
        spread = np.sqrt(((elite - known[0]) ** 2).mean(axis=0)) if len(elite) > 2 else np.full(known.shape[1], 0.1)
        self._scale = np.maximum(spread, np.maximum(self._grain, _THINNEST * spread.max() + 1e-4))
        rows = end.ranked if end.kin is None else np.concatenate([end.ranked[:1], end.kin])
        offsets = self._offsets(history.unit[rows][:, free])
        near = _spread_around(offsets, random)
        excess, caution = view.excess[rows[near]], 2 ** random.uniform(*_CAUTION_OCTAVES)
        results = np.column_stack([history.objectives[rows[near], end.goal], sloped(excess, caution)])
        told = len(near) > known.shape[1] + 1 and (np.abs(results) < WORST).all()
        self._estimate = Interpolation(offsets[near], results) if told else None
        self._at_cliff = bool((pass_or_fail(excess) & (excess > 0).any(axis=0)).any())

    def offspring(self, count: int, *, refined: bool) -> Array:
        """(offspring, free variable)."""
        if (estimate := self._estimate) is None:
            return self._inside(self._best + self._steps(count)[:, 0])
        polled = part_of(count, _POLLED_SHARE, self._random) if self._at_cliff else 0
        points = self._chosen(estimate, self._best + self._steps(_SURPLUS * count))
        for share in _REFINEMENTS if refined else ():
            points = self._chosen(estimate, self._nudged(points, share))
        points = points[np.lexsort(self._merits(estimate, points))[: count - polled]]
        return np.concatenate([points, self._polls(estimate, polled)]) if polled else points

    def _offsets(self, points: Array) -> Array:
        return np.asarray((points - self._best) / self._scale)

    def _inside(self, points: Array) -> Array:
        return np.asarray(np.clip(points, self._floor, self._ceiling))

    def _merits(self, estimate: Interpolation, points: Array) -> tuple[Array, Array]:
        """The objective and the violation that are expected."""
        expected = estimate(self._offsets(points).reshape(-1, len(self._best))).reshape(*points.shape[:-1], -1)
        return expected[..., 0], np.maximum(expected[..., 1:], 0).sum(axis=-1)

    def _chosen(self, estimate: Interpolation, trials: Array) -> Array:
        """Each offspring's most promising trial."""
        trials, grain, barred = self._inside(trials), self._grain, np.zeros(trials.shape[:2], dtype=bool)
        if grain.any():
            stepped = np.minimum(np.floor(trials / np.maximum(grain, 1e-9)) * grain, 1 - grain) + grain / 2
            trials = np.where(grain > 0, stepped, trials)
        if grain.all():
            mark = 1 + self._random.random(len(grain))  # Projected on this, different designs differ.
            barred = np.isin(np.round(trials @ mark, 9), np.round(self._known @ mark, 9))
        return trials[np.arange(len(trials)), np.lexsort((*self._merits(estimate, trials), barred))[:, 0]]

    def _nudged(self, points: Array, share: float) -> Array:
        """Trials around each point, of which it is the first. A variable that its step left alone stays so."""
        moved, shape = self._offsets(points)[:, None], (len(points), _TRIALS, len(self._best))
        length = np.sqrt((moved**2).sum(axis=-1, keepdims=True))
        nudges = self._random.standard_normal(shape) * (share * np.minimum(length, 3) / np.sqrt(shape[2]))
        # Across the step only, or every offspring would end at the same point.
        ahead = moved / (length + 1e-12)
        nudges -= ahead * (nudges * ahead).sum(axis=-1, keepdims=True)
        nudges[:, 0] = 0
        return np.asarray(points[:, None] + nudges * ((moved != 0) * self._scale))

    def _polls(self, estimate: Interpolation, count: int) -> Array:
        """Steps downhill in one variable, whatever the limits seem to say.

        A limit that is only passed or failed is interpolated too roughly for any step along it to look safe.
        """
        random, variables = self._random, len(self._best)
        steps = np.eye(variables)[random.integers(variables, size=count)]
        steps *= 2 ** random.uniform(*_POLL_OCTAVES, (count, 1))
        downhill = estimate(steps)[:, :1] < estimate(-steps)[:, :1]
        return self._inside(self._best + np.where(downhill, steps, -steps) * self._scale)

    def _steps(self, count: int) -> Array:
        """(offspring, trial, variable). The trials for one offspring are steps of one sort and one length.

        Were they not, the interpolation would choose the short ones, of which it is surest.
        """
        best, elite, scale, random = self._best, self._elite, self._scale, self._random
        shape, each = (count, _TRIALS, len(scale)), (count, 1, 1)
        pairs = elite[random.integers(len(elite), size=(3, count, _TRIALS))]
        noise = random.standard_normal(shape)
        # Differences between the best designs follow their valley.
        along = (best - pairs[0]) * random.random((count, _TRIALS, 1)) + (pairs[1] - pairs[2]) + noise * scale / 4
        some = along * (random.random(shape) < 0.5)
        single = noise * (np.arange(shape[2]) == random.integers(shape[2], size=each))
        scaled = best * (self._is_size & (best < 1)) * (random.random(shape) < 0.9) * noise[..., :1] + along / 4
        sort = np.searchsorted([0.4, 0.65, 0.9], (random.permutation(count) + random.random())[:, None, None] / count)
        steps = np.choose(sort, [along, some, single, scaled])
        steps[((best <= 0) & (steps < 0)) | ((best >= 1) & (steps > 0))] = 0
        far = (sort >= 2) & (random.random(each) < 0.6)
        length = np.where(far, 10 ** random.uniform(-1.8, 0, each), 2 ** random.uniform(*_STEP_OCTAVES, each))
        measured = np.where(far, steps, steps / scale)
        return np.asarray(steps * length / (np.sqrt((measured**2).sum(axis=-1, keepdims=True)) + 1e-12))


def _spread_around(offsets: Array, random: Random) -> Ints:
    """The rows nearest to the first, but one from each small cell: a crowd would tell of nothing but noise."""
    near = np.argsort((offsets**2).sum(axis=1), kind="stable")[: 6 * _FITTED]
    cells = np.round(offsets[near] / _CELL) @ (1 + random.random(offsets.shape[1]))
    return near[np.sort(np.unique(cells.round(9), return_index=True)[1])][:_FITTED]
