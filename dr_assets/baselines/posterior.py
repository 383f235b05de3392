"""The linear algebra of the regression in `model.py`, for series that have the same days and so one K."""

from collections.abc import Iterator

import numpy as np


def with_same_days(used: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The rows of `used` (series by earlier day) that have the same days, and those days with the wanted one
    after them. Rows without a day are left out."""
    rows_by_pattern: dict[bytes, list[int]] = {}
    for row, pattern in enumerate(np.packbits(used, axis=1)):
        rows_by_pattern.setdefault(pattern.tobytes(), []).append(row)
    for rows in rows_by_pattern.values():
        days = np.flatnonzero(np.append(used[rows[0]], True))
        if len(days) > 1:
            yield np.array(rows), days


class Cholesky:
    """K = LL' over some days in time order. LAPACK is called directly, since SciPy's checks cost more than
    these small solves."""

    def __init__(self, covariance: np.ndarray) -> None:
        from scipy.linalg import lapack

        self._solve = lapack.dtrtrs
        self._factor = lapack.dpotrf(covariance.T, lower=1, clean=0)[0]
        self.scale: np.ndarray = self._factor.diagonal()
        """L_dd by day: the standard deviation of its residual, in units of the noise."""

    def whiten(self, values: np.ndarray) -> np.ndarray:
        """L⁻¹(y - y_1), for values that have the days along their first axis.

        They are measured from the first day, so that a constant added to them changes nothing at all.
        """
        columns = (values - values[0]).reshape(len(values), -1)
        return np.asarray(self._solve(self._factor, columns, lower=1)[0].reshape(values.shape))

    def residuals(self, whitened: np.ndarray) -> np.ndarray:
        """Each day's value less its forecast from the days before it, with the days on the second axis."""
        residuals = np.swapaxes((whitened.T * self.scale).T, 0, 1)
        residuals[:, 0] = np.nan
        return residuals

    def weights(self) -> np.ndarray:
        """w: each earlier day's share in the forecast of the last. They add up to 1."""
        # The last row of L⁻¹ is (-w, 1) / L_**.
        last_row = np.zeros(len(self.scale))
        last_row[-1] = -self.scale[-1]
        weights = self._solve(self._factor, last_row, lower=1, trans=1)[0][:-1]
        weights[0] += 1 - weights.sum()
        return np.asarray(weights)

    def slopes(self, whitened: np.ndarray, scaled_features: np.ndarray) -> np.ndarray:
        """Posterior slopes by series and feature, from the earlier days: sd² x' K⁻¹ (y - y_1).

        `whitened` is by day and series, and `scaled_features` is sd² x by day and feature.
        """
        loadings = self._solve(self._factor, scaled_features, lower=1)[0]
        return np.asarray(whitened[:-1].T @ loadings[:-1])
