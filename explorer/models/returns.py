"""What an investment returns: its present value, its rate of return and its payback.

Flows are (years + 1, designs): year 0, and then the end of each year. Sums run year by year, so that a design's figure
does not depend on its batch.
"""

from collections.abc import Callable
from itertools import accumulate

import numpy as np

from explorer.arrays import Array

LONGEST_PAYBACK_YEARS = 100  # Of equipment that must be replaced before it has paid back.
_LOWEST, _HIGHEST = np.log1p(-0.95), np.log1p(100)  # Rates of return are sought between these, as log(1 + rate).
_STRIDES = 0.01 * 1.3 ** np.arange(26)


def present_value(flows: Array, rate: Array | float) -> Array:
    value = np.zeros(flows.shape[1])
    for flow in flows[::-1]:
        value = flow + value / (1 + rate)
    return value


def rate_of_return(worth: Callable[[Array], Array], rate: Array) -> Array:
    """The rate at which an investment's `worth` is nothing.

    If there are several, it is the nearest to `rate` on the side that the worth at `rate` points to, so it exceeds
    `rate` exactly when the investment pays. It is minus infinity for what pays at no rate, and plus infinity for what
    pays at every rate.
    """
    pays, start = worth(rate) > 0, np.log1p(rate)
    near, far = start, np.full(len(rate), np.nan)
    for stride in _STRIDES:
        seeking = np.isnan(far)
        if not seeking.any():
            break
        trial = np.clip(start + np.where(pays, stride, -stride), _LOWEST, _HIGHEST)
        crossed = (worth(np.expm1(trial)) > 0) != pays
        near, far = np.where(seeking & ~crossed, trial, near), np.where(seeking & crossed, trial, far)
    found = ~np.isnan(far)
    far = np.where(found, far, near)
    for _ in range(36):
        middle = (near + far) / 2
        crossed = (worth(np.expm1(middle)) > 0) != pays
        near, far = np.where(crossed, near, middle), np.where(crossed, middle, far)
    return np.where(found, np.expm1((near + far) / 2), np.where(pays, np.inf, -np.inf))


def payback_years(capital: Array, gains: Array, renewals: Callable[[Array], Array]) -> Array:
    """When the `gains` first add up to the capital and to the `renewals` that are due before then, without interest.

    A year's gain comes in evenly, and the last year's goes on.
    """
    summed = np.array(list(accumulate(gains)))  # Several times as quick as `cumsum` along this axis.
    years, owed = _reached(summed, gains, capital), capital
    while True:
        due = capital + renewals(np.where(np.isfinite(years), years, 0))
        later = np.flatnonzero(due > owed)
        if not len(later):
            return years
        owed = np.maximum(due, owed)
        again = _reached(summed[:, later], gains[:, later], owed[later])
        years[later] = np.where(again <= LONGEST_PAYBACK_YEARS, again, np.inf)


def _reached(summed: Array, gains: Array, amount: Array) -> Array:
    enough = (summed >= amount) & (gains > 0)
    year = np.where(enough.any(axis=0), enough.argmax(axis=0), len(gains) - 1)
    then, gain = (table[year, np.arange(len(year))] for table in (summed, gains))
    return year + np.divide(amount - then, gain, out=np.full(len(year), np.inf), where=gain > 0)
