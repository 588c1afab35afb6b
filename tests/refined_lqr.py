"""A dense regulator in extended precision, which shares no numerics with rodlqg.

The constraints and E are eliminated explicitly. Slycot or SciPy gives a first solution, and Newton
steps, whose residuals are formed in `np.longdouble`, refine it.
"""

from dataclasses import dataclass

import numpy as np
import scipy.linalg
import slycot
from scipy.sparse import csr_array

LONG = np.longdouble
EPSILON = np.finfo(float).eps
NEWTON_STEPS = 30
SETTLED = 1e-6  # after so small a step, the last Schur form serves for the next one too


@dataclass
class Reference:
    k: np.ndarray
    """The optimal u = k x, on the states x of the `Reduced` problem."""
    cost: float
    """From the problem's initial state."""
    uncertainty: float
    """Of K, relative to its largest entry. So are the next two, of L and of the cost."""
    filter_uncertainty: float
    cost_uncertainty: float


def times(left, right):
    """NumPy's own product of long doubles is several times slower, and skips no zeros."""
    return csr_array(left, dtype=LONG) @ np.ascontiguousarray(right, dtype=LONG)


def solve(matrix, loads):
    """By iterative refinement."""
    matrix = csr_array(matrix, dtype=LONG)
    rows = 1 / abs(matrix).max(axis=1).toarray().reshape(-1, 1).astype(float)
    factors = scipy.linalg.lu_factor(rows * matrix.toarray().astype(float))
    solution = np.zeros(loads.shape, LONG)
    for _ in range(3):
        solution += scipy.linalg.lu_solve(factors, rows * (loads - matrix @ solution).astype(float))
    return solution


class Reduced:
    """x′ = a x + b u, where z = Z x + Y u meets the constraints, and x = P z.

    With `noise`, each entry of E and A is first moved by about a long double's rounding.
    """

    def __init__(self, problem, noise=None):
        self.problem, size = problem, problem.size
        T = np.eye(size) if problem.separating is None else problem.separating.toarray()
        E, A = (times(T.T, times(matrix, T)) for matrix in (problem.E, problem.A))
        if noise is not None:
            E, A = (M + M * noise.normal(0, np.finfo(LONG).eps, M.shape) for M in (E, A))
        kept = np.setdiff1d(np.arange(size), problem.pinned)
        moving = E[kept].any(axis=1)
        self.moving, bound = kept[moving], kept[~moving]
        of_flow = len(bound) and not A[np.ix_(bound, bound)].any()
        eliminate = _without_pressure if of_flow else _without_algebraic_states
        free, states, rates = eliminate(E, A, times(T.T, problem.B), self.moving, bound)

        count = len(free)
        states = times(T, states)
        self.a, self.b = rates[:, :count], rates[:, count:]
        self.Z, self.Y = states[:, :count], states[:, count:]
        self.P = np.linalg.inv(T)[free]
        if of_flow:
            # The nearest state without divergence, so that no velocity is singled out.
            self.P = np.zeros((count, size))
            self.P[:, self.moving] = np.linalg.pinv(self.Z[self.moving].astype(float))
        self.initial = self.P @ problem.initial
        self.singular = len(bound) > 0

        inputs = np.eye(states.shape[1])[count:]
        weight = times(inputs.T, times(problem.R, inputs))
        if problem.Q is not None:
            weight += times(states.T, times(problem.Q, states))
        if problem.H is not None:
            outputs = times(problem.H, states)
            weight += times(outputs.T, outputs)
        if problem.N is not None:
            cross = times(inputs.T, times(problem.N.T, states))
            weight += cross + cross.T
        self.q, self.n = weight[:count, :count], weight[:count, count:]
        self.r = weight[count:, count:]

    def states(self, k):
        """The map from x to z in the loop that u = k x closes."""
        return self.Z + times(self.Y, k)

    def feedback(self, K):
        """The k of the loop that u = K z closes."""
        return solve(np.eye(len(K)) - times(K, self.Y), times(K, self.Z))

    def closed_loop(self, k):
        """Balanced."""
        return _balanced((self.a + times(self.b, k)).astype(float))[0]

    def relative(self, change, k, of_filter=False):
        """The size of a change of k, against k, as entries of K or of the dual filter's L."""
        both = np.vstack([change, k]).astype(float) @ self.P
        if of_filter and self.singular:
            both = both @ np.linalg.pinv(self.problem.E.toarray(), 1e-12)
        elif of_filter:
            both = solve(self.problem.E.T, both.T).T
        return float(abs(both[: len(k)]).max() / abs(both[len(k) :]).max())

    def gain(self, X):
        return -solve(self.r, times(self.b.T, X) + self.n.T)

    def residual(self, X):
        k, drift = self.gain(X), times(self.a.T, X)
        return drift + drift.T + self.q - times(k.T, times(self.r, k))


def _without_algebraic_states(E, A, B, moving, bound):
    """Which unknowns are x, and the maps from (x, u) to z and to x′."""
    states = np.zeros((len(A), len(moving) + B.shape[1]), LONG)
    states[moving, np.arange(len(moving))] = 1
    loads = np.hstack([A[:, moving], B])
    if len(bound):
        states[bound] = -solve(A[np.ix_(bound, bound)], loads[bound])
        loads += times(A[:, bound], states[bound])
    return moving, states, solve(E[np.ix_(moving, moving)], loads[moving])


def _without_pressure(E, A, B, moving, bound):
    """Likewise, where the constraints hold the velocities alone."""
    divergence = A[np.ix_(bound, moving)]
    order = moving[scipy.linalg.qr(divergence.astype(float), mode="r", pivoting=True)[1]]
    tied, free = order[: len(bound)], order[len(bound) :]
    states = np.zeros((len(A), len(free) + B.shape[1]), LONG)
    states[free, np.arange(len(free))] = 1
    states[tied, : len(free)] = -solve(A[np.ix_(bound, tied)], A[np.ix_(bound, free)])
    loads = times(A, states)
    loads[:, len(free) :], loads[bound] = B, 0
    saddle = E.copy()
    saddle[:, bound], saddle[bound] = -A[:, bound], A[bound]
    rates_and_pressures = solve(saddle, loads)
    states[bound] = rates_and_pressures[bound]
    return free, states, rates_and_pressures[free]


def _balanced(matrix):
    scales = scipy.linalg.lapack.dgebal(matrix, scale=1)[3]
    return matrix * scales / scales[:, None], scales


def _first_solutions(reduced):
    """Slycot's is the faster by far. SciPy's serves where that one does not stabilise."""
    a, b, q, n, r = (getattr(reduced, name).astype(float) for name in "abqnr")
    direct = np.linalg.solve(r, n.T)
    a, q, g = a - b @ direct, q - n @ direct, b @ np.linalg.solve(r, b.T)
    both = _balanced(np.block([[a, g], [q, a.T]]))[1].reshape(2, -1)
    scales = np.sqrt(both[0] / both[1])
    outer = np.outer(scales, scales)
    a, b, g, q = a * scales / scales[:, None], b / scales[:, None], g / outer, q * outer
    try:
        yield slycot.sb02md(len(a), a.copy(), g, q.copy(), "C", scal="G")[0] / outer
    except slycot.exceptions.SlycotArithmeticError:
        yield None
    yield scipy.linalg.solve_continuous_are(a, b, (q + q.T) / 2, r) / outer


class _Lyapunov:
    """Solves fᵀ X + X f + load = 0 for a closed loop f, in double precision."""

    def __init__(self, reduced, X):
        loop, scales = _balanced((reduced.a + times(reduced.b, reduced.gain(X))).astype(float))
        self.form, basis = scipy.linalg.schur(loop)
        self.into, self.back = scales[:, None] * basis, basis / scales[:, None]
        self.stable = self.form.diagonal().max() < 0

    def __call__(self, load):
        load = self.into.T @ load.astype(float) @ self.into
        X, scale, _ = scipy.linalg.lapack.dtrsyl(self.form, self.form, -load, trana="T")
        X = self.back @ X @ self.back.T / scale
        return (X + X.T) / 2


def reference(problem):
    """The uncertainty is how far one more step moves it, on data that were rounded anew."""
    reduced = Reduced(problem)
    for X in _first_solutions(reduced):
        if X is not None and (lyapunov := _Lyapunov(reduced, X)).stable:
            break
    X, last = (X + X.T).astype(LONG) / 2, np.inf
    for _ in range(NEWTON_STEPS):
        before = reduced.gain(X)
        X = X + lyapunov(reduced.residual(X))
        k = reduced.gain(X)
        step = reduced.relative(k - before, k)
        if step > SETTLED:
            lyapunov = _Lyapunov(reduced, X)
        elif step < 1e3 * EPSILON or step > last / 10:
            break
        last = step
    if step > SETTLED or not lyapunov.stable:
        raise ArithmeticError(f"the reference did not settle on a stable loop: step {step:.0e}")

    again = Reduced(problem, noise=np.random.default_rng(0))
    moved = X + lyapunov(again.residual(X))
    change = again.gain(moved) - k
    cost, other_cost = (reduced.initial @ each @ reduced.initial for each in (X, moved))
    sizes = reduced.relative(change, k), reduced.relative(change, k, True), other_cost / cost - 1
    # One sample of the rounding may be a lucky one, and a penalty is taken to be infinite.
    floor = EPSILON + _give_of_penalty(problem)
    return Reference(k, float(cost), *(float(4 * abs(size) + floor) for size in sizes))


def _give_of_penalty(problem):
    if not problem.pinned:
        return 0.0
    entries = abs(problem.A.diagonal())
    pinned = list(problem.pinned)
    return problem.size * np.delete(entries, pinned).max() / entries[pinned].min()


def eigenvalues(reduced, k, gain_error):
    """The closed loop's, slowest first, and how far rounding and this error of k move each."""
    random, loop = np.random.default_rng(0), reduced.closed_loop(k)
    values = np.linalg.eigvals(loop)
    values = values[np.lexsort((-values.imag, -values.real))]
    moves = np.zeros(len(values))
    for _ in range(2):
        loop = reduced.closed_loop(k * random.normal(1, gain_error, k.shape))
        sizes = np.sqrt(np.outer(abs(loop).max(axis=1), abs(loop).max(axis=0)))
        others = np.linalg.eigvals(loop + sizes * random.normal(0, EPSILON, loop.shape))
        moves = np.maximum(moves, abs(values[:, None] - others).min(axis=1))
    return values, moves
