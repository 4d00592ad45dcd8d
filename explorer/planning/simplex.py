"""A linear programme that gains rows between solves: least `cost · x` with `row · x >= least` for each row.

The dual simplex method, in the form that keeps as many binding rows as there are variables (Nocedal and Wright,
Numerical Optimization, chapter 13). A new row leaves the last solution dual feasible, so it takes only a few pivots.

The rows, and the inverse of those that bind, are kept as linked lists of what is not zero, and a row is looked at again
only when one of its variables has moved. So a pivot in one month costs the same however many months there are.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from explorer.arrays import Array, Ints
from explorer.compiled.jit import called, inlined, kernel

INFEASIBLE, STUCK, FULL = -1, -2, -3
_MISS = 1e-12  # What a row may be missed by, when the variables are in their scales and its largest factor is 1.
_LEAST_RATE = 1e-9
# A pivot on a smaller rate spoils the inverse. It is passed over if the prices then err by no more than a share of the
# dearest (after Harris 1973), or if the row is all but met.
_SOUND_RATE, _PRICE_SLACK, _ALL_BUT_MET = 1e-5, 3e-8, 1e-9
_NOISE = 1e-14
_NEW_AT_ONCE = 24  # Rows. With more, half-met ones would chain the months together and fill the inverse.
_END = 0  # Of a linked list. No row, factor or move has this number.
_LINK = np.uint32


def _record(floats: str, links: str) -> np.dtype[Any]:
    fields = [(name, float) for name in floats.split()], [(name, _LINK) for name in links.split()]
    return np.dtype([*fields[0], *fields[1]], align=True)


# `tilt` is a trifle added to the cost. Then come its first factor and its first move.
VARIABLE = _record("x scale cost low high tilt", "factor move")
# A place for a binding row: what its rise by 1 costs, and its first move. While a row enters: how fast this one raises
# that, the next slot that does so at all, and the last move through which it was seen.
_SLOT = _record("price rate", "row move next seen")
# Divided by its `size`. It has the factors from `first` to `stop`, and `slot` less one if it binds.
_ROW = _record("least size", "first stop slot waits next")
# `next` is of the same variable.
_FACTOR = _record("value", "variable row next")
# How far a binding row's rise moves a variable, in its scale. `next` is of the same variable, the others of the slot.
_MOVE = _record("value", "variable slot next above below")
# The next free row, factor and move; the list of moves that were given back; the first row that is still new;
# and the list of the others that are to be looked at.
_STATE = _record("dearest", "rows factors moves spare new first_waiting full")


class Simplex(NamedTuple):
    """Rows 1 and up are the variables' bounds on their cheaper sides. Slot 0 is unused."""

    variables: NDArray[Any]
    slots: NDArray[Any]
    rows: NDArray[Any]
    factors: NDArray[Any]
    moves: NDArray[Any]
    state: NDArray[Any]


def new_simplex(variables: int, rows: int, factors: int, moves: int) -> Simplex:
    """Room for so many of each, beside the bounds. `begin` makes it a programme."""
    bounds = 2 * variables + 2
    return Simplex(
        np.zeros(variables, VARIABLE),
        np.zeros(variables + 1, _SLOT),
        np.empty(rows + bounds, _ROW),
        np.empty(factors + bounds, _FACTOR),
        np.empty(moves + bounds, _MOVE),
        np.zeros(1, _STATE),
    )


@inlined
def _wait(lp: Simplex, number: Any) -> None:
    row, state = lp.rows[number], lp.state[0]
    if not row.waits:
        row.waits, row.next, state.first_waiting = True, state.first_waiting, number


@inlined
def put(lp: Simplex, variable: int, value: float) -> None:
    """Give a factor to the row that `add_row` adds next."""
    state = lp.state[0]
    if state.factors == len(lp.factors):
        state.full = True
    elif value:
        factor = lp.factors[state.factors]
        factor.value, factor.variable = value, variable
        state.factors += 1


@called
def add_row(lp: Simplex, least: float) -> None:
    """Without room for it, `solve` returns `FULL` from now on."""
    state, size = lp.state[0], 1e-300
    state.full |= state.rows == len(lp.rows)
    if state.full:
        return
    row = lp.rows[state.rows]
    row.first, row.stop, row.slot, row.waits = lp.rows[state.rows - 1].stop, state.factors, _END, True
    for k in range(row.first, row.stop):
        factor = lp.factors[k]
        variable = lp.variables[factor.variable]
        factor.row, factor.next, variable.factor = state.rows, variable.factor, k
        size = max(size, abs(factor.value) * variable.scale)
    for k in range(row.first, row.stop):
        lp.factors[k].value /= size
    row.least, row.size = least / size, size
    state.rows += 1


@inlined
def _add_move(lp: Simplex, variable: Any, slot: Any, value: float) -> None:
    state = lp.state[0]
    number = state.spare
    if number != _END:
        state.spare = lp.moves[number].next
    elif state.moves < len(lp.moves):
        number = state.moves
        state.moves += 1
    else:
        state.full = True
        return
    move = lp.moves[number]
    move.value, move.variable, move.slot = value, variable, slot
    move.next, move.above, move.below = lp.variables[variable].move, _END, lp.slots[slot].move
    lp.moves[move.below].above = lp.variables[variable].move = lp.slots[slot].move = number


@inlined
def _drop_move(lp: Simplex, number: Any, before: Any) -> None:
    """`before` is the variable's move before it."""
    move, state = lp.moves[number], lp.state[0]
    if before == _END:
        lp.variables[move.variable].move = move.next
    else:
        lp.moves[before].next = move.next
    if move.above == _END:
        lp.slots[move.slot].move = move.below
    else:
        lp.moves[move.above].below = move.below
    lp.moves[move.below].above, move.next, state.spare = move.above, state.spare, number


@called
def begin(lp: Simplex) -> None:
    """Start with each variable at the bound on its cheaper side, which must be finite.

    Their scales, costs and bounds must be set.
    """
    state, dearest = lp.state[0], 1e-300
    state.rows = state.new = state.factors = state.moves = lp.rows[0].stop = 1
    for i in range(len(lp.variables)):
        dearest = max(dearest, abs(lp.variables[i].cost) * lp.variables[i].scale)
    state.dearest = dearest
    for i in range(len(lp.variables)):
        variable, slot = lp.variables[i], lp.slots[i + 1]
        way, variable.x = (1.0, variable.low) if variable.cost >= 0 else (-1.0, variable.high)
        # Prices that differ a little keep ties from leading round in a circle.
        trifle = 1e-13 * dearest * (1 + i * 40503 % 65536 / 65536)
        slot.price, variable.tilt = abs(variable.cost) * variable.scale + trifle, way * trifle / variable.scale
        put(lp, i, way)
        add_row(lp, way * variable.x)
        _add_move(lp, _LINK(i), _LINK(i + 1), way)
        slot.row = lp.rows[i + 1].slot = i + 1
    for i in range(len(lp.variables)):
        variable = lp.variables[i]
        way, least = (-1.0, -variable.high) if variable.cost >= 0 else (1.0, variable.low)
        if least > -np.inf:
            put(lp, i, way)
            add_row(lp, least)


@inlined
def move_bound(lp: Simplex, variable: int, value: float) -> None:
    """Move the lower bound of a variable that is at it, and in no other row so far."""
    row = lp.rows[variable + 1]
    lp.variables[variable].x, row.least = value, value / row.size


@inlined
def _miss(lp: Simplex, row: Any) -> float:
    miss: float = row.least
    for k in range(row.first, row.stop):
        miss -= lp.factors[k].value * lp.variables[lp.factors[k].variable].x
    return miss


@inlined
def _take_worst(lp: Simplex) -> tuple[Any, float]:
    """Take the row that is missed most off the waiting list, and all that are met. Returns it, and its miss."""
    state, worst, most = lp.state[0], _LINK(_END), 0.0
    number, state.first_waiting = state.first_waiting, _END
    while number != _END:
        row, own = lp.rows[number], number
        number, row.waits, miss = row.next, False, _miss(lp, row)
        miss = miss if abs(miss) < np.inf else np.inf  # Not a number would pass for met.
        if miss > _MISS or (miss < -_MISS and row.slot != _END):
            if abs(miss) > abs(most):
                worst, own, most = own, worst, miss
            if own != _END:
                _wait(lp, own)
    return worst, most


@inlined
def _raise(lp: Simplex, slot: Any, rise: float) -> None:
    """Move the variables so that one binding row rises, and the others stay."""
    number = slot.move
    while number != _END:
        move = lp.moves[number]
        variable, number = lp.variables[move.variable], move.below
        variable.x += rise * move.value * variable.scale
        k = variable.factor
        while k != _END:
            _wait(lp, lp.factors[k].row)
            k = lp.factors[k].next


@inlined
def _find_rates(lp: Simplex, row: Any) -> Any:
    """Set how fast each binding row raises this one. Returns the first slot of those that do."""
    first = _LINK(_END)
    for k in range(row.first, row.stop):
        variable = lp.variables[lp.factors[k].variable]
        factor, number = lp.factors[k].value * variable.scale, variable.move
        while number != _END:
            move = lp.moves[number]
            slot = lp.slots[move.slot]
            if slot.seen == _END:
                slot.seen, slot.next, first = len(lp.moves), first, move.slot
            slot.rate, number = slot.rate + factor * move.value, move.next
    return first


@inlined
def _eliminate(lp: Simplex, number: Any, first: Any) -> None:
    """Restate one variable's moves, given that through the slot which the entering row takes."""
    own = lp.moves[number]
    share = own.value / lp.slots[own.slot].rate
    before, at = _LINK(_END), lp.variables[own.variable].move
    while at != _END:
        move = lp.moves[at]
        slot, following = lp.slots[move.slot], move.next
        if slot.rate:
            slot.seen, taken = number, share * slot.rate
            move.value = share if at == number else move.value - taken
            if abs(move.value) <= _NOISE * (1 + abs(taken)) and at != number:
                _drop_move(lp, at, before)
                at = before
        before, at = at, following
    while first != _END:
        slot = lp.slots[first]
        if slot.seen != number and abs(share * slot.rate) > _NOISE:
            _add_move(lp, own.variable, first, -share * slot.rate)
        first = slot.next


@inlined
def _pivot(lp: Simplex, number: Any, miss: float) -> bool:
    """Make a row a binding one, without moving the variables yet. Returns whether it can be met."""
    first = at = _find_rates(lp, lp.rows[number])
    freed, ratio, least_rate = _LINK(_END), np.inf, _LEAST_RATE if miss > _ALL_BUT_MET else _SOUND_RATE
    while at != _END:
        slot = lp.slots[at]
        slot.rate = slot.rate if abs(slot.rate) > _NOISE else 0.0
        price = slot.price if slot.rate > _SOUND_RATE else slot.price + _PRICE_SLACK * lp.state[0].dearest
        if slot.rate > least_rate and price < ratio * slot.rate:
            freed, ratio = at, price / slot.rate
        at = slot.next
    taken = lp.slots[freed]
    at, ratio = taken.move, taken.price / taken.rate
    while at != _END:
        _eliminate(lp, at, first)
        at = lp.moves[at].below
    while first != _END:
        slot = lp.slots[first]
        if freed != _END:
            slot.price = max(slot.price - ratio * slot.rate, _NOISE * slot.price)
        slot.rate, slot.seen, first = 0.0, _END, slot.next
    if freed != _END:
        lp.rows[taken.row].slot = _END
        taken.price, taken.row, lp.rows[number].slot = ratio, number, freed
    return bool(freed != _END)


@called
def solve(lp: Simplex) -> int:
    """Returns the number of pivots, or `INFEASIBLE`, `STUCK` or `FULL`."""
    state, pivots, mended, doubtful = lp.state[0], 0, 0, False
    while (state.first_waiting != _END or state.new < state.rows) and not state.full:
        if state.first_waiting == _END:
            for _ in range(min(state.rows - state.new, _NEW_AT_ONCE)):
                lp.rows[state.new].next, state.first_waiting = state.first_waiting, state.new
                state.new += 1
        number, miss = _take_worst(lp)
        if number == _END:
            continue
        if miss == np.inf:
            return STUCK
        row = lp.rows[number]
        if row.slot != _END:  # Rounding lets the binding rows drift.
            mended += 1
            if mended > 4 * (len(lp.slots) + pivots):
                doubtful = True
                continue
        elif _pivot(lp, number, miss):
            pivots += 1
        else:
            doubtful = True
            continue
        if pivots > 20 * state.rows:
            return STUCK
        _raise(lp, lp.slots[row.slot], miss)
    if state.full:
        return FULL
    for i in range(1, state.rows if doubtful else 0):
        if _miss(lp, lp.rows[i]) > _ALL_BUT_MET:
            return INFEASIBLE
    return pivots


@called
def _mend_prices(lp: Simplex) -> None:
    """At their prices, the binding rows must add up to the costs. Rounding lets them drift."""
    for i in range(len(lp.variables)):
        variable = lp.variables[i]
        left, k, number = variable.cost, variable.factor, variable.move
        while k != _END:
            factor = lp.factors[k]
            left, k = left - lp.slots[lp.rows[factor.row].slot].price * factor.value, factor.next
        while number != _END:
            move = lp.moves[number]
            lp.slots[move.slot].rate += (left + variable.tilt) * variable.scale * move.value
            number = move.next
    for i in range(len(lp.slots)):
        slot = lp.slots[i]
        slot.price, slot.rate = max(slot.price + slot.rate, _NOISE * slot.price), 0.0


@kernel
def extend(lp: Simplex, edges: Ints, variables: Ints, factors: Array, least: Array) -> int:
    """Add rows, whose factors lie between the `edges`, and `solve`. The first call begins the programme."""
    if lp.state[0].rows == 0:
        begin(lp)
    for number in range(len(least)):
        for k in range(edges[number], edges[number + 1]):
            put(lp, variables[k], factors[k])
        add_row(lp, least[number])
    pivots = solve(lp)
    for _ in range(2):
        _mend_prices(lp)
    return pivots


def multipliers(lp: Simplex, count: int) -> Array:
    """For each of the last `count` rows, what the least cost gains when its `least` rises by 1."""
    found, binding = np.zeros(lp.state["rows"][0]), lp.slots["row"][1:]
    found[binding] = lp.slots["price"][1:] / lp.rows["size"][binding]
    return found[len(found) - count :]
