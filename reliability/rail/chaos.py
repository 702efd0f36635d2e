"""Sparse polynomial chaos on correlated inputs: Eqs. 10–15 of Panunzio et al."""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from scipy.linalg import qr, solve_triangular

from reliability.arrays import FloatArray

_DEPENDENT = 1e-6


@dataclass(frozen=True, eq=False)
class Basis:
    """Polynomials that are orthonormal over a set of samples. The first is the constant."""

    centre: FloatArray
    scale: FloatArray
    monomials: list[tuple[int, ...]]
    """The inputs that each one multiplies together."""
    mixture: FloatArray

    @classmethod
    def on(cls, samples: FloatArray, degree: int, mixed_degree: int | None = None) -> "Basis":
        """Build the basis on these samples, by Gram–Schmidt.

        A product of different inputs goes only up to `mixed_degree`.
        """
        varying = np.flatnonzero(np.ptp(samples, axis=0) > 1e-9 * np.abs(samples).max(axis=0))
        monomials = [
            monomial
            for order in range(degree + 1)
            for monomial in combinations_with_replacement(varying.tolist(), order)
            if order <= (mixed_degree or degree) or len(set(monomial)) == 1
        ]
        centre, scale = samples.mean(axis=0), samples.std(axis=0) + 1e-300
        columns = _monomials((samples - centre) / scale, monomials).T / np.sqrt(len(samples))
        done = np.empty_like(columns)
        kept: list[tuple[int, ...]] = []
        upper = np.zeros((len(monomials),) * 2)
        for monomial, column in zip(monomials, columns, strict=True):
            count = len(kept)
            # Twice, since once leaves the rounding of nearly dependent columns behind.
            along = done[:count] @ column
            rest = column - along @ done[:count]
            again = done[:count] @ rest
            rest -= again @ done[:count]
            if (size := np.linalg.norm(rest)) > _DEPENDENT * np.linalg.norm(column):
                upper[:count, count], upper[count, count] = along + again, size
                done[count] = rest / size
                kept.append(monomial)
        mixture = solve_triangular(upper[: len(kept), : len(kept)], np.eye(len(kept)))
        return cls(centre, scale, kept, mixture)

    def __call__(self, inputs: FloatArray) -> FloatArray:
        return _monomials((inputs - self.centre) / self.scale, self.monomials) @ self.mixture


@dataclass(frozen=True, eq=False)
class SparseChaos:
    """A sparse polynomial chaos expansion for each output, on a shared basis."""

    basis: Basis
    coefficients: FloatArray
    """(polynomial, output); zero where Eq. 14 drops the polynomial."""
    left_out: FloatArray
    """(sample, output): what a fit to all the other samples gives for this one."""

    @classmethod
    def fit(
        cls, basis: Basis, inputs: FloatArray, outputs: FloatArray, tolerance: float
    ) -> "SparseChaos":
        zeta = basis(inputs)
        complete = np.linalg.lstsq(zeta, outputs)[0].astype(np.float64)
        coefficients, left_out = np.zeros_like(complete), np.empty_like(outputs)
        for column, values in enumerate(outputs.T):
            kept = sparse_terms(complete[:, column], tolerance)
            orthogonal, upper, order = qr(zeta[:, kept], mode="economic", pivoting=True)
            rank = np.count_nonzero(np.abs(upper.diagonal()) > _DEPENDENT * abs(upper[0, 0]))
            orthogonal, upper, kept = orthogonal[:, :rank], upper[:rank, :rank], kept[order[:rank]]
            projection = orthogonal.T @ values
            coefficients[kept, column] = solve_triangular(upper, projection)
            leverages = np.einsum("ij,ij->i", orthogonal, orthogonal)  # of ζ(ζᵀζ)⁻¹ζᵀ
            misses = (values - orthogonal @ projection) / np.maximum(1 - leverages, 1e-12)
            # A sample that alone fixes a coefficient is not predicted by the others at all.
            left_out[:, column] = np.where(leverages < 1 - 1e-9, values - misses, values.mean())
        return cls(basis, coefficients, left_out)

    def __call__(self, inputs: FloatArray) -> FloatArray:
        return self.basis(inputs) @ self.coefficients


def sparse_terms(coefficients: FloatArray, tolerance: float) -> np.typing.NDArray[np.intp]:
    """Return the constant and the fewest terms that hold all but `tolerance` of the variance.

    This is Eq. 14. The terms are given by their indices.
    """
    order = 1 + np.argsort(-(coefficients[1:] ** 2), kind="stable")
    squares = coefficients[order] ** 2
    needed = np.cumsum(squares) - squares < (1 - tolerance) * squares.sum()
    return np.concatenate([[0], order[needed]])


def relative_error(exact: FloatArray, estimates: FloatArray) -> float:
    """Return the mean squared error as a share of the variance.

    This is Eq. 15, with the variance outside the square. Several outputs pool both sums.
    """
    variance = np.mean((exact - exact.mean(axis=0)) ** 2)
    # Outputs that are all alike leave only rounding, which is no error.
    return float(np.mean((exact - estimates) ** 2) / (variance + 1e-12 * np.mean(exact**2)))


def _monomials(inputs: FloatArray, monomials: list[tuple[int, ...]]) -> FloatArray:
    return np.column_stack([inputs[:, list(monomial)].prod(axis=1) for monomial in monomials])
