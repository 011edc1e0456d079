"""Smooth fields fitted to weighted values on a lattice.

The field is a polynomial, with a penalty on its third derivatives. So a fit acts as a low-pass
filter that is alike in all directions, and passes a ramp or a bowl of any height: a scan's result
then does not depend on how strong its coil's own field is.
"""

from collections import defaultdict
from functools import cache
from itertools import product

import numpy as np
from numpy.polynomial import chebyshev, legendre
from scipy import linalg

from tissueflow._algorithms.image.lattice import Lattice, along_axes

DEGREES = (4, 12)
ORDER = 3
RIM = 0.2  # the cost of harmonic fields, which grow towards the rim as those of coils do
RIDGE = 1e-10  # settles what a thin slab of data leaves open


class SmoothField:
    """Fields in which a wave of length `cutoff_mm` is halved, and longer ones pass.

    They reach `margin_mm` beyond the box of the lattice's points, and stay level from there.
    A `ridge` draws them towards a constant.
    """

    def __init__(
        self, lattice: Lattice, cutoff_mm: float, margin_mm: float = 4.0, ridge: float = RIDGE
    ) -> None:
        self._lattice = lattice
        radii = np.ptp(lattice.voxels, axis=1) * lattice.spacing / 2 + margin_mm
        degree = int(np.clip(3 * np.pi * radii.mean() / cutoff_mm, *DEGREES))
        self._terms = tuple(np.argwhere(np.indices([degree + 1] * 3).sum(0) <= degree).T)
        self._fine = []
        for axis, voxels in enumerate(lattice.voxels):
            offsets = np.arange(lattice.grid_shape[axis]) - (voxels.min() + voxels.max()) / 2
            places = (offsets * lattice.spacing[axis] / radii[axis]).clip(-1, 1)
            self._fine.append(chebyshev.chebvander(places, 2 * degree))
        # A product of two Chebyshev polynomials is the mean of two others, which makes a fit cheap.
        self._doubled = [each[at] for each, at in zip(self._fine, lattice.planes, strict=True)]
        self._upper = rows, columns = np.triu_indices(len(self._terms[0]))
        pairs = [(t[rows] + t[columns], abs(t[rows] - t[columns])) for t in self._terms]
        size = 2 * degree + 1
        self._products = [(x * size + y) * size + z for x, y, z in product(*pairs)]
        self._fine = [each[:, : degree + 1] for each in self._fine]
        self._coarse = [each[:, : degree + 1] for each in self._doubled]
        brain = lattice.inside.sum() * np.prod(lattice.steps * lattice.spacing)
        self._penalty = self._bending(radii, degree) * (cutoff_mm / (2 * np.pi)) ** (2 * ORDER)
        self._penalty = self._penalty / brain + ridge * np.diag(np.sum(self._terms, 0) > 0)

    def _bending(self, radii: np.ndarray, degree: int) -> np.ndarray:
        """The matrix of the squared third derivatives' integral over the box."""
        nodes, weights = legendre.leggauss(degree + 1)
        slopes = [
            chebyshev.chebval(nodes, chebyshev.chebder(np.eye(degree + 1), order))
            for order in range(ORDER + 1)
        ]

        @cache
        def gram(axis: int, i: int, j: int) -> np.ndarray:
            small = (slopes[i] * weights) @ slopes[j].T * radii[axis] ** (1.0 - i - j)
            return small[self._terms[axis]].take(self._terms[axis], axis=1)

        # Each product of two derivatives goes by their orders along the axes.
        products: defaultdict[tuple[tuple[int, int], ...], float] = defaultdict(float)
        for a, b, c in product(np.eye(3, dtype=int), repeat=3):
            products[tuple(zip(a + 2 * b, a + 2 * c, strict=True))] += 1 - RIM  # Laplacian's slope
            products[tuple(zip(a + b + c, a + b + c, strict=True))] += RIM
        total = np.zeros([len(self._terms[0])] * 2)
        for (x, y, z), weight in products.items():
            total += weight * gram(0, *x) * gram(1, *y) * gram(2, *z)
        return total

    def fit(self, values: np.ndarray, weights: np.ndarray, stiffer: float = 1.0) -> np.ndarray:
        """The coefficients that fit (N,) values best, with a cut-off `stiffer` times as long.

        Only the weights' ratios matter.
        """
        weights = weights / weights.sum(dtype=np.float64)
        moments = along_axes(self._lattice.spread(weights), self._doubled).ravel() / 8
        normal = self._penalty * stiffer ** (2 * ORDER)
        normal[self._upper] += sum(moments.take(at) for at in self._products)  # all that is read
        target = along_axes(self._lattice.spread(weights * values), self._coarse)[self._terms]
        coefficients = np.zeros([each.shape[1] for each in self._coarse])
        coefficients[self._terms] = linalg.cho_solve(
            linalg.cho_factor(normal.T, lower=True, overwrite_a=True), target
        )
        return coefficients

    def on_lattice(self, coefficients: np.ndarray) -> np.ndarray:
        return along_axes(coefficients, [each.T for each in self._coarse])[self._lattice.inside]

    def on_grid(self, coefficients: np.ndarray) -> np.ndarray:
        single = [each.T.astype(np.float32) for each in self._fine]
        return along_axes(coefficients.astype(np.float32), single)
