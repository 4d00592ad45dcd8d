"""The pymoo operators that make each generation.

An individual's `X` is a point of the unit cube. `Canonical` adds the `design` that it stands for, and its `name`.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from pymoo.core.duplicate import DuplicateElimination
from pymoo.core.infill import InfillCriterion
from pymoo.core.mating import Mating
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.core.repair import Repair
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.operators.selection.tournament import TournamentSelection

from explorer.arrays import Array, Ints, Mask
from explorer.problem.designs import build_nothing
from explorer.search import bounds, breeding, ends, gaps, spreading
from explorer.search.breeding import Random
from explorer.search.history import History
from explorer.search.space import Space, names

PLAIN_SHARE, HARMONY_SHARE = 0.15, 0.3  # Of the offspring: bred by NSGA-II's own mating, or improvised.
_STEPPED_SHARE = 0.5  # With two objectives and an open front: of the rest, what is not aimed at its gaps.
_MATCHED_GENERATIONS = 12
_BRED_ROUNDS, _RANDOM_ROUNDS = 3, 2
_LARGEST_LISTED = 200_000


def individuals(points: Array) -> Population:
    found = Population.empty(len(points))
    for one, point in zip(found, points, strict=True):  # Several times quicker than `Population.new`.
        one.X = point
    return found


class Canonical(Repair):
    """Rounds each point to a design that the problem allows."""

    def __init__(self, space: Space) -> None:
        super().__init__()
        self.space = space

    def do(self, problem: Problem, pop: Population, **_: Any) -> Population:
        values = self.space.from_unit(np.array([one.X for one in pop]).reshape(len(pop), len(self.space)))
        for one, design, name in zip(pop, values, names(values), strict=True):
            one.data.update(design=design, name=name)
        return pop


class Unseen(DuplicateElimination):
    """Drops the designs that the history holds, the population among them, and all but the first of equal ones."""

    def __init__(self, history: History) -> None:
        super().__init__()
        self.history = history

    def _do(self, pop: Population, other: Population | None, is_duplicate: Mask) -> Mask:
        taken = {one.data.get("name") for one in (() if other is None else other)}
        for number, one in enumerate(pop):
            is_duplicate[number] = one.data["name"] in taken or one.data["name"] in self.history.seen
            taken.add(one.data["name"])
        return is_duplicate


class _Proposing(InfillCriterion):
    """pymoo calls `_do` until it has enough new designs. The last rounds draw at random, and then from a list of the
    whole space, so that a generation comes out short only when no design is left."""

    def __init__(self, history: History) -> None:
        self.history, self._round = history, 0
        super().__init__(Canonical(history.space), Unseen(history), _BRED_ROUNDS + _RANDOM_ROUNDS + 1)

    def do(self, problem: Problem, pop: Population, n_offsprings: int, *args: Any, **kwargs: Any) -> Population:
        self._round = 0
        return super().do(problem, pop, n_offsprings, *args, **kwargs)

    def _do(self, problem: Problem, pop: Population, wanted: int, random_state: Random, **_: Any) -> Population:
        space, self._round = self.history.space, self._round + 1
        if self._round <= _BRED_ROUNDS:
            return individuals(np.concatenate(list(self._points(problem, pop, wanted, random_state))))
        if self._round < self.n_max_iterations:
            return individuals(space.covering(4 * wanted + 16, random_state))
        return individuals(breeding.complete(space.to_unit(self._left(random_state)), random_state))

    def _left(self, random: Random) -> Array:
        """Designs that were not evaluated yet, enough for a generation, if the space can be listed."""
        history, space = self.history, self.history.space
        if space.grid_size(math.inf) > _LARGEST_LISTED:
            return history.values[:0]
        left = space.listed[[name not in history.seen for name in names(space.listed)]]
        return random.permutation(left)[: history.problem["search.population"]]

    def _points(self, problem: Problem, pop: Population, wanted: int, random: Random) -> Iterator[Array]:
        """About `wanted` points. Those that matter most come first, since pymoo drops what is too much from the end."""
        raise NotImplementedError


class Opening(_Proposing):
    """Nothing built, everything at its largest, and a cover of the space in which some designs have no battery."""

    def _points(self, problem: Problem, pop: Population, wanted: int, random: Random) -> Iterator[Array]:
        space = self.history.space
        if self._round == 1:
            nothing = space.to_unit(space.of_designs([build_nothing(space.problem)]))
            of_battery = [variable.key.startswith("battery.") for variable in space.variables]
            bare = np.where(of_battery, nothing, space.covering(max(1, wanted // 16), random))
            largest = np.where(space.is_choice, 0, np.ones((1, len(space))))
            yield breeding.complete(np.concatenate([nothing, largest, bare]), random)
            wanted -= 2 + len(bare)
        yield space.covering(max(1, wanted), random)


class Breeding(_Proposing):
    """Mixes steps around the front's ends, rules of thumb, NSGA-II's own mating, the front's gaps and steps along it.

    It expects the population best first. With `harmony`, improvisations take the place of that mating.
    """

    def __init__(self, history: History, *, harmony: bool) -> None:
        super().__init__(history)
        self.harmony, self.share = harmony, HARMONY_SHARE if harmony else PLAIN_SHARE
        self.mating = Mating(TournamentSelection(_earlier), SBX(eta=15, prob=0.9), PM(eta=20))

    def _points(self, problem: Problem, pop: Population, wanted: int, random: Random) -> Iterator[Array]:
        history, is_first = self.history, self._round == 1
        view = breeding.next_view(history)
        spreads, first = len(view.front) > 2, []
        if is_first:
            openness = breeding.openness(history, view)
            first.append(ends.sharpened(history, view, wanted, random, alone=not spreads))
            first.append(bounds.probes(history, view, int(bounds.PROBE_SHARE * wanted), random))
            if breeding.can_match(history.problem) and history.generations < _MATCHED_GENERATIONS:
                first.append(breeding.matched(history, view, wanted // (2 + history.generations), random))
            if spreads:
                first.append(self._plain(problem, pop, breeding.part_of(wanted, self.share * openness, random), random))
            aimed = int((1 - _STEPPED_SHARE * openness) * (wanted - sum(map(len, first))))
            if spreads and aimed > 0 and history.objectives.shape[1] == 2 and not history.space.grain.all():
                first.append(gaps.in_gaps(history, view, aimed, random))
        yield from first
        rest, spare = max(0, wanted - sum(map(len, first))), wanted // 3 + 2  # Some will turn out to be known.
        if spreads:
            yield spreading.along_front(history, view, rest, spare, random)
        else:
            yield self._plain(problem, pop, rest + spare, random)

    def _plain(self, problem: Problem, pop: Population, count: int, random: Random) -> Array:
        if not count:
            return self.history.unit[:0]
        if self.harmony:
            return breeding.harmony(self.history, count, random)
        return np.array([one.X for one in self.mating(problem, pop, count, random_state=random)[:count]])


def _earlier(pop: Population, rivals: Ints, **_: Any) -> Ints:
    """NSGA-II's tournament, for a population in the order of violation, rank and crowding."""
    return np.asarray(rivals.min(axis=1))
