"""Offspring that try the best design by each objective with one of its variables at a bound.

An optimum on a bound may lie beyond a plateau, or in a notch, of which the designs further in give no hint.
"""

import numpy as np

from explorer.arrays import Array
from explorer.search.breeding import Random, complete, ranking, studied
from explorer.search.history import History, View

PROBE_SHARE = 0.1  # Of a generation, at most.
_TRIED_WITHIN = 0.15  # In every other variable of the unit cube.


def probes(history: History, view: View, count: int, random: Random) -> Array:
    """Up to `count` designs. A bound is tried again only when the best design has moved far."""
    if not len(view.front) or not count:
        return history.unit[:0]
    known = history.unit[studied(history, view)]
    leaders = {ranking(history, view, view.front, goal)[0] for goal in range(len(history.problem.objectives))}
    untried = [_untried(history, history.unit[row], known) for row in sorted(leaders)]
    return complete(random.permutation(np.concatenate(untried))[:count], random)


def _untried(history: History, best: Array, known: Array) -> Array:
    space, found = history.space, []
    free = space.free(best)
    # Leaving a store out makes other variables lose their effect, so those count as near.
    far = np.abs(known - best) > np.where(space.is_choice, 1e-9, _TRIED_WITHIN)
    others_near = far.sum(axis=1, keepdims=True) == far
    for bound in (0, 1):
        tried = (others_near & (np.abs(known - bound) <= space.grain / 2 + 1e-9)).any(axis=0)
        found.append(np.where(np.eye(len(space), dtype=bool), bound, best)[free & ~tried])
    return np.concatenate(found)
