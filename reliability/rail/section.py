"""Elastic stress in an endless rail: finite elements on its section, waves along it.

A load that moves steadily is a sum of waves exp(ikx). Each wave is a problem on the section
alone, whose matrix is factorised once and serves every load and every plastic strain. The
displacement along the rail is taken a quarter wave ahead, which makes the matrices real.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve_banded, cholesky_banded
from skfem import Basis, ElementQuadS2, MeshQuad

from reliability.arrays import FloatArray
from reliability.rail.contact import Patch
from reliability.rail.dang_van import DEVIATOR
from reliability.rail.mesh import SectionMesh
from reliability.rail.profiles import STRIP_MM, Rail

ComplexArray = np.typing.NDArray[np.complex128]
_PHASES = np.array([1, 1, 1, 1, 1j, 1j])
_GAUSS = np.array([0.5 - 0.5 / np.sqrt(3), 0.5 + 0.5 / np.sqrt(3)])
_LONG_WAVES = 7
_PLASTIC_DEPTH_MM = 8.0


@dataclass(frozen=True, eq=False)
class _Wave:
    """The factorised stiffness matrix of one wavenumber."""

    unknowns: np.typing.NDArray[np.intp]
    factor: FloatArray

    def solve(self, forces: FloatArray) -> FloatArray:
        moved = np.zeros_like(forces)
        wanted = forces[self.unknowns]
        moved[self.unknowns] = cho_solve_banded((self.factor, True), wanted, check_finite=False)
        return moved


class Section:
    """The finite-element model of the rail, which gives its stresses under a moving load.

    Stresses are xx, yy, zz, yz, xz and xy, at the Gauss points of the rows near the surface.

    Those points form a grid of `stations_mm` by `depths_mm`. Each is followed through `x_mm`,
    its distance ahead of the wheel, which falls from `reach_mm` to minus that.
    """

    def __init__(
        self,
        mesh: SectionMesh,
        modulus_mpa: float,
        poisson: float,
        support_mpa: float,
        reach_mm: float,
        steps: int,
    ) -> None:
        self.mesh = mesh
        self.shear_mpa = modulus_mpa / (2 * (1 + poisson))
        lame_mpa = 2 * self.shear_mpa * poisson / (1 - 2 * poisson)
        self._hooke = np.diag([2.0, 2, 2, 1, 1, 1]) * self.shear_mpa
        self._hooke[:3, :3] += lame_mpa
        self.stations_mm, self.depths_mm = _gauss(mesh.stations_mm), _gauss(mesh.depths_mm)
        self.x_mm = np.linspace(reach_mm, -reach_mm, steps + 1)
        self._step_mm = 2 * reach_mm / steps
        self._numbers, weights = _wavenumbers(2.5 * reach_mm, np.pi / self._step_mm)
        turns = np.exp(1j * np.outer(self._numbers, self.x_mm))
        self._to_waves, self._from_waves = turns.conj(), turns * weights[:, None] / np.pi

        basis, self._places = _basis(mesh)
        values, by_y, by_z, areas = _at_gauss_points(basis)
        flat, waved = _strain_operators(values, by_y, by_z)
        weighted = sparse.kron(sparse.diags(areas), self._hooke).tocsr()
        constant = flat.T @ weighted @ flat + self._support(support_mpa)
        linear, square = flat.T @ weighted @ waved, waved.T @ weighted @ waved
        linear = linear + linear.T
        self._waves = [
            self._factorised(constant + k * linear + k * k * square, k) for k in self._numbers
        ]
        self._uniform = self._factorised(constant, 0.0)

        column, row = (2 * values @ self._places.T).astype(int).T
        near = np.lexsort((row, column))
        near = near[row[near] < len(self.depths_mm)]
        rows = (6 * near[:, None] + np.arange(6)).ravel()
        self._flat, self._waved = flat[rows], waved[rows]
        self.areas_mm2: FloatArray = areas[near]
        self.points_mm: FloatArray = (values @ basis.doflocs.T)[near]

    def elastic(self, rail: Rail, patch: Patch) -> FloatArray:
        """Return the elastic stress as this contact passes, shaped (point, x, 6)."""
        ends_mm = np.r_[self.x_mm + self._step_mm / 2, self.x_mm[-1] - self._step_mm / 2]
        totals = np.cumsum(np.pad(patch.cell_forces_n, ((0, 0), (1, 0), (0, 0))), axis=1)
        edges_mm = patch.edges_mm
        ahead = [
            [np.interp(-ends_mm, -edges_mm[:, strip], total) for strip, total in enumerate(part.T)]
            for part in totals
        ]
        along, across, normal = np.diff(ahead) @ self._to_waves.T
        angles = rail.angles_rad[patch.strips, None]
        sines, cosines = np.sin(angles), np.cos(angles)
        loads = [-1j * along, across * cosines + normal * sines, across * sines - normal * cosines]
        shares = self._shares(rail.stations_mm[patch.strips])
        forces = np.stack([shares @ load for load in loads], axis=1)
        return self._response(forces.reshape(-1, len(self._numbers)))

    def residual(self, plastic: FloatArray) -> FloatArray:
        """Return the stress from a (point, 5) plastic strain that is the same all along."""
        relaxed = 2 * self.shear_mpa * _tensors(plastic)
        forces = self._flat.T @ (relaxed * self.areas_mm2[:, None]).ravel()
        strains = (self._flat @ self._uniform.solve(forces)).reshape(-1, 6)
        stresses: FloatArray = strains @ self._hooke - relaxed
        return stresses

    def travelling(self, plastic: FloatArray) -> FloatArray:
        """Return the stress from a (point, x, 5) plastic strain that moves with the wheel."""
        relaxed = 2 * self.shear_mpa * _tensors(plastic)
        live = np.flatnonzero(plastic.any(axis=(1, 2)))
        waves = np.zeros((len(plastic), 6, len(self._numbers)), dtype=np.complex128)
        waves[live] = relaxed[live].swapaxes(1, 2) @ self._to_waves.T * _PHASES.conj()[:, None]
        waves[live] *= self._step_mm * self.areas_mm2[live, None, None]
        stacked = waves.reshape(-1, len(self._numbers))
        forces = self._flat.T @ stacked + self._waved.T @ stacked * self._numbers
        return self._response(forces) - relaxed

    def _response(self, forces: ComplexArray) -> FloatArray:
        pairs = np.ascontiguousarray(forces).view(np.float64).reshape(len(forces), -1, 2)
        moved = np.hstack([wave.solve(pairs[:, k]) for k, wave in enumerate(self._waves)])
        strains = self._flat @ moved + self._waved @ (moved * np.repeat(self._numbers, 2))
        strains = strains.reshape(-1, 6, 2 * len(self._numbers))
        along = np.empty((6, len(strains), len(self.x_mm)))
        for part, phase in enumerate(_PHASES):
            turns = phase * self._from_waves
            back = np.stack([turns.real, -turns.imag], axis=1).reshape(-1, len(self.x_mm))
            along[part] = strains[:, part] @ back
        stresses: FloatArray = along.transpose(1, 2, 0) @ self._hooke
        return stresses

    def _row_of_nodes(self, row: int) -> np.typing.NDArray[np.intp]:
        nodes = np.flatnonzero(self._places[1] == row)
        return nodes[np.argsort(self._places[0][nodes])]

    def _shares(self, stations_mm: FloatArray) -> FloatArray:
        """Return the share of each strip's force that falls to each node."""
        corners = self.mesh.stations_mm
        within = stations_mm[:, None] + STRIP_MM * np.linspace(-3 / 8, 3 / 8, 4)
        place = np.interp(within, corners, np.arange(len(corners)))
        element = np.minimum(place.astype(np.intp), len(corners) - 2)
        t = place - element
        surface, strips = self._row_of_nodes(0), np.arange(len(stations_mm))[:, None]
        shares = np.zeros((self._places.shape[1], len(stations_mm)))
        for node, shape in enumerate([(1 - t) * (1 - 2 * t), 4 * t * (1 - t), t * (2 * t - 1)]):
            np.add.at(shares, (surface[2 * element + node], strips), shape / 4)
        return shares

    def _support(self, support_mpa: float) -> sparse.csr_array:
        """Return the stiffness of springs in all three directions, spread evenly under the foot."""
        widths = np.diff(self.mesh.y_mm[:, -1]) / np.ptp(self.mesh.y_mm[:, -1])
        foot = self._row_of_nodes(self.mesh.y_mm.shape[1] - 1)
        springs = np.zeros(self._places.shape[1])
        for nodes, share in ((foot[:-1:2], 1 / 6), (foot[1::2], 4 / 6), (foot[2::2], 1 / 6)):
            springs[nodes] += support_mpa * share * widths
        return sparse.diags_array(np.repeat(springs, 3)).tocsr()

    def _factorised(self, matrix: sparse.csr_array, number: float) -> _Wave:
        # A short wave dies out near the surface, so the rows far below are held still.
        mesh = self.mesh
        depths_mm = np.hypot(mesh.y_mm - mesh.y_mm[:, :1], mesh.z_mm - mesh.z_mm[:, :1]).min(axis=0)
        free_rows = np.count_nonzero(number * (depths_mm - _PLASTIC_DEPTH_MM) < 5)
        nodes = np.lexsort(self._places[::-1])
        nodes = nodes[self._places[1][nodes] < free_rows]
        unknowns = (3 * nodes[:, None] + np.arange(3)).ravel()
        lower = sparse.tril(matrix.tocsr()[unknowns][:, unknowns]).tocoo()
        band = np.zeros(((lower.row - lower.col).max() + 1, len(unknowns)), order="F")
        band[lower.row - lower.col, lower.col] = lower.data
        return _Wave(unknowns, cholesky_banded(band, True, lower=True, check_finite=False))


def _tensors(deviators: FloatArray) -> FloatArray:
    tensors: FloatArray = deviators @ (DEVIATOR * (1, 1, 1, 0.5, 0.5, 0.5))
    return tensors


def _gauss(corners: FloatArray) -> FloatArray:
    points: FloatArray = (corners[:-1, None] + np.outer(np.diff(corners), _GAUSS)).ravel()
    return points


def _wavenumbers(period_mm: float, highest: float) -> tuple[FloatArray, FloatArray]:
    """Return the nodes and weights of the Fourier integral.

    They are even among the contact's short waves, and close up towards zero, so that the rail
    bends over metres as under one wheel, and not as under a wheel every `period_mm`.
    """
    spacing = 2 * np.pi / period_mm
    t = np.arange(-_LONG_WAVES, highest / spacing)
    numbers, weights = spacing * np.logaddexp(0, t), spacing / (1 + np.exp(-t))
    weights[0] /= 1 - np.exp(-1)
    return numbers, weights


def _basis(mesh: SectionMesh) -> tuple[Basis, FloatArray]:
    """Return the element basis, and each node's column and row.

    The elements have eight nodes and 2 × 2 points, so they do not lock.
    """
    columns, rows = mesh.y_mm.shape
    grid = MeshQuad.init_tensor(np.arange(columns), np.arange(rows))
    column, row = grid.p.astype(int)
    bent = MeshQuad(np.array([mesh.y_mm[column, row], mesh.z_mm[column, row]]), grid.t)
    places = np.round(2 * Basis(grid, ElementQuadS2()).doflocs) / 2
    return Basis(bent, ElementQuadS2(), intorder=3), places


def _at_gauss_points(
    basis: Basis,
) -> tuple[sparse.csr_array, sparse.csr_array, sparse.csr_array, FloatArray]:
    """Return matrices from nodal values to the points' values and slopes, and the points' areas."""
    shapes = np.array([[shape, *shape.grad] for (shape,) in basis.basis])
    points = np.broadcast_to(np.arange(basis.dx.size).reshape(basis.dx.shape), shapes[:, 0].shape)
    nodes = np.broadcast_to(basis.element_dofs[..., None], points.shape)
    values, by_y, by_z = (
        sparse.csr_array((shapes[:, part].ravel(), (points.ravel(), nodes.ravel())))
        for part in range(3)
    )
    return values, by_y, by_z, basis.dx.ravel()


def _strain_operators(
    values: sparse.csr_array, by_y: sparse.csr_array, by_z: sparse.csr_array
) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Return two matrices on a wave's displacements: its strain is the first + k × the second."""

    def placed(operator: sparse.csr_array, *entries: tuple[int, int, int]) -> sparse.csr_array:
        strains, axes, signs = zip(*entries, strict=True)
        pattern = sparse.csr_array((signs, (strains, axes)), shape=(6, 3))
        return sparse.kron(operator, pattern, format="csr")

    flat = placed(by_y, (1, 1, 1), (3, 2, 1), (5, 0, 1))
    flat += placed(by_z, (2, 2, 1), (3, 1, 1), (4, 0, 1))
    return flat, placed(values, (0, 0, -1), (4, 2, 1), (5, 1, 1))
