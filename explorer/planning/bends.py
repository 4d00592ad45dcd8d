"""The few stages whose cost is not convex: convex costs to stand in for theirs, and how far their effect reaches."""

import numpy as np

from explorer.arrays import Array, Ints
from explorer.compiled.jit import kernel
from explorer.planning.margins import CLOSE
from explorer.planning.stages import Plan, Setup, Stages, relax, step_cost


class Bends:
    """Changes the prices of these packed stages, and keeps the true ones."""

    def __init__(self, stages: Stages) -> None:
        self.stages, self.steps = stages, np.flatnonzero(~stages["convex"])
        self._true = stages.take(self.steps)

    def restore(self) -> None:
        self.stages["price"][self.steps] = self._true["price"]

    def relax(self) -> Array:
        """Put in the convex hulls. Returns how far each lies above the true cost of an idle battery: 0 or less."""
        hulls = self._true.copy()
        relax(hulls)
        self.stages["price"][self.steps] = hulls["price"]
        return self._excess(self._true["edge"][:, 0].copy())

    def stiffen(self, plan: Plan) -> bool:
        """Make each cost convex, by raising it everywhere but around the plan's change. Returns whether one moved."""
        return _stiffen(self.stages, self.steps, self._true, plan.change_kwh)

    def excess(self, plan: Plan) -> Array:
        """By how much each true cost of the plan's change is above the one in force, both against an idle battery."""
        return self._excess(plan.change_kwh[self.steps])

    def _excess(self, change_kwh: Array) -> Array:
        _excess(self.stages, self.steps, self._true, change_kwh)
        return change_kwh

    def around(self, plan: Plan, setup: Setup) -> tuple[Ints, Stages]:
        """The steps in which the best plan can differ from this one, which is best for the convex costs in force.

        Over convex stages, any other best plan meets this one while it goes from full to empty or back. So each
        stretch begins and ends full, unless the record does first. They are returned as one run of true stages.
        """
        steps, floors = np.empty(len(self.stages), np.int64), np.empty(len(self.stages))
        count = _around(self.steps, setup, plan.start_kwh, plan.change_kwh, steps, floors)
        near = self.stages.take(steps[:count])
        near["price"][np.searchsorted(steps[:count], self.steps)] = self._true["price"]
        np.maximum(near["floor_kwh"], floors[:count], out=near["floor_kwh"])
        return steps[:count], near


@kernel
def _excess(stages: Stages, steps: Ints, true: Stages, amounts: Array) -> None:
    """Turn the changes in `amounts` into money."""
    for i in range(len(steps)):
        amounts[i] = step_cost(true[i], amounts[i]) - step_cost(stages[steps[i]], amounts[i])


@kernel
def _stiffen(stages: Stages, steps: Ints, true: Stages, change_kwh: Array) -> bool:
    moved = False
    for i in range(len(steps)):
        stage, prices, pieces, own = stages[steps[i]], true[i].price, np.int64(true[i].pieces), 0
        while own + 1 < pieces and stage.edge[own + 1] <= change_kwh[steps[i]]:
            own += 1
        for j in range(pieces):
            price = prices[own]
            for k in range(min(j, own), max(j, own) + 1):
                price = max(price, prices[k]) if j > own else min(price, prices[k])
            moved, stage.price[j] = moved or price != stage.price[j], price
    return moved


@kernel
def _around(bent: Ints, setup: Setup, kwh: float, change_kwh: Array, steps: Ints, floors: Array) -> int:
    """Write the steps of the stretches and the floors that end them, and return their number."""
    close, count, passed = CLOSE * setup.window_kwh, 0, 0
    first = after_full = 0  # Where the next stretch would begin, and the step after the store was last full.
    within = emptied = False
    for t in range(len(change_kwh)):
        kwh = kwh * setup.kept + change_kwh[t]
        if passed < len(bent) and bent[passed] == t:
            if count and not (within or emptied):  # The last stretch has to go on.
                floors[count - 1] = 0.0
            for earlier in range(t if within else first, t):
                steps[count], floors[count], count = earlier, 0.0, count + 1
            passed, within, emptied = passed + 1, True, False
        if within:
            steps[count], floors[count], count = t, 0.0, count + 1
        if kwh <= close:
            first, emptied = after_full, True
        elif kwh >= setup.window_kwh - close:
            after_full = t + 1
            if within and emptied:
                floors[count - 1], first, within, emptied = min(kwh, setup.window_kwh), t + 1, False, False
    return count
