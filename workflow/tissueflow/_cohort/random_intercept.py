"""Generalized least squares with a random intercept per person, for many measures at once."""

import numpy as np

NEGLIGIBLE = 1e-9  # relative size below which a spread is rounding error
_LEAST_PAIRED_DF = 3  # with fewer, the variance within a person is not known well enough to use
_LEAST_WITHIN_SHARE = 1e-6  # of the variance; keeps the normal equations solvable


def group_means(values: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """(G, F) means of (N, F) values; `groups` (N,) counts from 0 without gaps."""
    sums = np.zeros((groups.max() + 1, values.shape[1]))
    np.add.at(sums, groups, values)
    return sums / np.bincount(groups)[:, None]


class RandomIntercept:
    """Generalized least squares on an (N, K) design, with a random intercept per person.

    Differences within a person count in full. The mean of a person's n observations counts as
    `n w / (w + n (1 - w))` of them, where w is the measure's share of variance within people.
    """

    def __init__(self, design: np.ndarray, people: np.ndarray, within_share: np.ndarray) -> None:
        self._people, self._share = people, within_share
        sizes = np.bincount(people)
        self._weights = sizes[:, None] * within_share
        self._weights /= within_share + sizes[:, None] * (1 - within_share)
        self._means, self._within = self._split(design)
        self._plain_gram = design.T @ design
        self._within_gram = self._within.T @ self._within
        gram = self._within_gram[None]
        distinct = slice(None) if np.ptp(within_share) else slice(1)
        for size, first in zip(*np.unique(sizes, return_index=True), strict=True):
            means = self._means[sizes == size]
            gram = gram + self._weights[first, distinct, None, None] * (means.T @ means)
        self._inverse = np.linalg.pinv(gram, rcond=1e-12, hermitian=True)

    def solve(self, values: np.ndarray) -> np.ndarray:
        """The (K, F) coefficients."""
        means, within = self._split(values)
        moments = self._within.T @ within + self._means.T @ (self._weights * means)
        return (self._inverse @ moments.T[..., None])[..., 0].T

    def squares(self, residuals: np.ndarray) -> np.ndarray:
        means, within = self._split(residuals)
        return np.square(within).sum(axis=0) + (self._weights * np.square(means)).sum(axis=0)

    def precision(self, contrasts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of (C, K) contrasts: the (C, F) gain on independent observations, and the (F,) share
        of their precision that comes from differences within people."""
        plain = (contrasts @ np.linalg.pinv(self._plain_gram, hermitian=True) * contrasts).sum(1)
        spread = contrasts @ self._inverse
        variance = (spread * contrasts).sum(axis=2)
        paired = (spread @ self._within_gram * spread).sum(axis=2)
        gain = plain / (self._share[:, None] * variance)
        return gain.T, np.broadcast_to((paired / variance).mean(axis=1), self._share.shape)

    def _split(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        means = group_means(values, self._people)
        return means, values - means[self._people]


def share_within_people(
    design: np.ndarray, values: np.ndarray, people: np.ndarray
) -> tuple[np.ndarray, int]:
    """By Henderson's method 3; and the degrees of freedom within people, 0 if they are too few."""
    count, sizes = len(people), np.bincount(people)
    unpaired = np.ones(values.shape[1]), 0
    if count - len(sizes) < _LEAST_PAIRED_DF:
        return unpaired
    whole = orthonormal(design)
    inner = orthonormal(without_constants(design - group_means(design, people)[people], design))
    paired_df = count - len(sizes) - inner.shape[1]
    room = count - np.square(group_means(whole, people) * sizes[:, None]).sum()
    if paired_df < _LEAST_PAIRED_DF or room < 1:
        return unpaired
    within = _left_by(inner, values - group_means(values, people)[people]) / paired_df
    between = np.maximum(_left_by(whole, values) - (count - whole.shape[1]) * within, 0) / room
    share = np.divide(within, within + between, out=np.ones_like(within), where=between > 0)
    return np.maximum(share, _LEAST_WITHIN_SHARE), paired_df


def _left_by(basis: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.square(values - basis @ (basis.T @ values)).sum(axis=0)


def orthonormal(columns: np.ndarray) -> np.ndarray:
    basis, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return basis[:, sizes > NEGLIGIBLE * sizes.max(initial=0)]


def without_constants(centred: np.ndarray, original: np.ndarray) -> np.ndarray:
    """Zeros in the columns of which centring left only rounding error."""
    return centred * (centred.std(axis=0) > NEGLIGIBLE * np.abs(original).max(axis=0))
