"""Estimates of results between designs that were evaluated."""

import numpy as np

from explorer.arrays import Array

_SMOOTHING = 1e-3
_RIDGE = 1e-8  # Leaves no trend in a direction in which the designs do not differ, as when all lie on one bound.


def regression(terms: Array, weights: Array, values: Array, ridge: float) -> Array:
    """Many fits by weighted least squares, as (fit, term, value). The first term is the constant, and has no ridge."""
    weighted = terms.swapaxes(1, 2) * weights[:, None]
    penalty = np.diag([0] + [ridge] * (terms.shape[2] - 1))
    return np.asarray(np.linalg.solve(weighted @ terms + penalty, weighted @ values), dtype=float)


class Interpolation:
    """Cubic radial basis functions with a linear trend, slightly smoothed.

    `known` is (design, variable), in units in which the designs lie about 1 from the origin, and `results` is
    (design, result). With a further axis in front of both, many interpolations are made at once.
    """

    def __init__(self, known: Array, results: Array) -> None:
        *batch, count, variables = known.shape
        # The product of these with (point, 1, its squared length) is the squared distances.
        lengths = (known**2).sum(axis=-1, keepdims=True)
        self._centres = np.concatenate([-2 * known, lengths, np.ones_like(lengths)], axis=-1).swapaxes(-1, -2)
        radial, trend = self._terms(known)
        size = count + variables + 1
        system, wanted = np.zeros((*batch, size, size)), np.zeros((*batch, size, results.shape[-1]))
        system[..., :count, :count] = radial
        system[..., :count, count:], system[..., count:, :count] = trend, trend.swapaxes(-1, -2)
        system += np.diag([_SMOOTHING] * count + [-_RIDGE] * variables + [0])
        self._origin = results[..., :1, :]
        wanted[..., :count, :] = results - self._origin
        weights = np.linalg.solve(system, wanted)
        self._radial, self._trend = weights[..., :count, :], weights[..., count:, :]

    def _terms(self, points: Array) -> tuple[Array, Array]:
        extended = np.ones((*points.shape[:-1], points.shape[-1] + 2))
        extended[..., :-2], extended[..., -1] = points, np.einsum("...i,...i->...", points, points)
        radial = np.abs(extended @ self._centres)
        radial *= np.sqrt(radial)
        return radial, extended[..., :-1]

    def __call__(self, points: Array) -> Array:
        radial, trend = self._terms(points)
        return np.asarray(self._origin + radial @ self._radial + trend @ self._trend)
