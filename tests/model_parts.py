"""A regulator's problem as plain matrices, and the meshes and blocks that tests build one from."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse
from scipy.sparse import csr_array


@dataclass
class Problem:
    """Minimise ∫ zᵀQz + |Hz|² + 2 zᵀNu + uᵀRu dt, where E z′ = A z + B u."""

    E: csr_array
    A: csr_array
    B: np.ndarray
    Q: csr_array | None = None
    H: np.ndarray | None = None
    R: np.ndarray | float = 1.0
    N: np.ndarray | None = None
    initial: np.ndarray | None = None
    """The state whose cost is asked for. The reference moves it onto the constraints."""
    second_order: tuple | None = None
    """M, D and K, if the solver is to be given those."""
    pinned: tuple = ()
    """The unknowns that a penalty holds at zero."""
    separating: csr_array | None = None
    """For a singular E with no zero rows: a T of whole numbers such that TᵀET has them."""
    solvable: bool = True
    kind: str = ""

    def __post_init__(self):
        self.A = csr_array(self.A, dtype=float)
        size = self.A.shape[0]
        self.E = identity(size) if self.E is None else csr_array(self.E, dtype=float)
        self.B = np.array(self.B, dtype=float).reshape(size, -1)
        self.Q = None if self.Q is None else csr_array(self.Q + self.Q.T) / 2
        self.H = None if self.H is None else np.atleast_2d(self.H)
        self.R = self.R * np.eye(self.B.shape[1]) if np.ndim(self.R) == 0 else self.R
        self.initial = np.ones(size) if self.initial is None else self.initial

    @property
    def size(self):
        return self.A.shape[0]

    def in_units(self, states, equations):
        """The same problem for z / `states`, with each equation times its entry of `equations`."""
        right, left = diagonal(states), diagonal(equations)
        return replace(
            self,
            E=left @ self.E @ right,
            A=left @ self.A @ right,
            B=left @ self.B,
            Q=None if self.Q is None else right @ self.Q @ right,
            H=None if self.H is None else self.H * states,
            N=None if self.N is None else right @ self.N,
            initial=self.initial / states,
        )


def diagonal(values):
    return csr_array(scipy.sparse.diags(np.asarray(values, dtype=float)))


def identity(size):
    return diagonal(np.ones(size))


def blocks(*parts):
    return csr_array(scipy.sparse.block_diag([csr_array(part) for part in parts]))


def joined(rows):
    parts = [[None if part is None else csr_array(part) for part in row] for row in rows]
    return csr_array(scipy.sparse.bmat(parts))


def kron(first, *others):
    return csr_array(scipy.sparse.kron(first, kron(*others), "csr")) if others else first


def units_at(size, places):
    """The columns of the identity at these places."""
    return np.eye(size)[:, np.atleast_1d(places)]


def pair(rate, frequency):
    """The block whose eigenvalues are rate ± i frequency."""
    return np.array([[rate, frequency], [-frequency, rate]])


def jordan(size, eigenvalue, coupling=1.0):
    return eigenvalue * np.eye(size) + coupling * np.eye(size, k=1)


def line(widths, conductivity=1.0, ends=False):
    """Mass, stiffness and convection of linear elements. The end nodes are left out, or kept."""
    steps = csr_array(np.diff(np.eye(len(widths) + 1), axis=0))
    steps = steps if ends else steps[:, 1:-1]
    means = abs(steps) / 2
    mass = means.T @ diagonal(widths) @ means + steps.T @ diagonal(widths / 12) @ steps
    stiffness = steps.T @ diagonal(conductivity / widths) @ steps
    return csr_array(mass + mass.T) / 2, csr_array(stiffness), csr_array(means.T @ steps)


def even(cells):
    return np.full(cells, 1 / cells)


def square(across, along):
    """Mass, stiffness and the two convections of bilinear elements, from two `line`s."""
    (m1, s1, c1), (m2, s2, c2) = across, along
    return kron(m1, m2), kron(s1, m2) + kron(m1, s2), kron(c1, m2), kron(m1, c2)


def cube(side):
    """Mass and stiffness of trilinear elements, with side³ inner nodes."""
    m, s, _ = line(even(side + 1))
    return kron(m, m, m), kron(s, m, m) + kron(m, s, m) + kron(m, m, s)


def differences(size):
    """The second difference on the unit interval, with both ends at zero."""
    return (size + 1) * -line(even(size + 1))[1]


def cantilever(cells, length=1.0, bending=1.0, density=1.0):
    """Mass and stiffness of Hermite elements. The unknowns alternate: deflection, slope."""
    h = length / cells
    scales = np.outer([1, h, 1, h], [1, h, 1, h])
    bent = [[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]]
    moved = [[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]]
    mass, stiffness = np.zeros((2, 2 * cells + 2, 2 * cells + 2))
    for first in range(0, 2 * cells, 2):
        cell = slice(first, first + 4)
        mass[cell, cell] += density * h / 420 * scales * moved
        stiffness[cell, cell] += bending / h**3 * scales * bent
    return csr_array(mass[2:, 2:]), csr_array(stiffness[2:, 2:])


def of_second_order(M, D, K, forces, **weights):
    one = identity(M.shape[0])
    A, B = joined([[None, one], [-K, -D]]), np.vstack([0 * forces, forces])
    return Problem(blocks(one, M), A, B, second_order=(M, D, K), **weights)


def in_energy_form(M, D, K, forces, **weights):
    """The first-order form whose E is the energy."""
    A, B = joined([[None, K], [-K, -D]]), np.vstack([0 * forces, forces])
    return Problem(blocks(K, M), A, B, **weights)


def staggered(side):
    """Velocities on the faces of side² cells in a closed box: the Laplacian, the derivative
    along x, and the divergence less one row, which fixes the pressure's constant."""
    cells, faces = identity(side), identity(side - 1)
    jump = side * csr_array(np.diff(np.eye(side + 1), axis=0))[:, 1:-1]
    normal = -jump.T @ jump
    tangent = -jump @ jump.T - 2 * side**2 * diagonal(units_at(side, [0, -1]).sum(axis=1))
    laplacian = blocks(
        kron(normal, cells) + kron(faces, tangent), kron(tangent, faces) + kron(cells, normal)
    )
    at_faces, at_cells = (csr_array(np.eye(k, k=1) - np.eye(k, k=-1)) for k in (side - 1, side))
    along = side / 2 * blocks(kron(at_faces, cells), kron(at_cells, faces))
    return laplacian, along, joined([[kron(jump, cells), kron(cells, jump)]])[1:]
