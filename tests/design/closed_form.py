"""A loop on a uniform rod with point devices, from its closed form in mpmath.

It shares nothing with rodlqg: the controller is a ratio of polynomials, found in exact fractions
from the stored doubles, and the rod is its Green's function.
"""

from dataclasses import dataclass
from fractions import Fraction
from functools import cache, partial

import mpmath
import numpy as np
import scipy.integrate
import scipy.optimize

from rodlqg.model import case_from_dict

mp = mpmath.mp.clone()
mp.dps = 40


@dataclass(frozen=True)
class Rig:
    """Insulated on the left. It loses `loss` · z on the right, and its disturbance is uniform."""

    heaters: tuple = (0.0,)
    sensors: tuple = (0.6,)
    length: float = 1.0
    capacity: float = 1.0
    conductivity: float = 1.0
    reaction: float = 0.0
    loss: float = 1.0
    gain: float = 1.0
    noise: float = 0.05
    state: float = 1.0
    control: float = 0.01
    strength: float = 1.0

    @property
    def rate(self):
        return self.conductivity / self.capacity / self.length**2

    def case(self):
        rod = {
            key: getattr(self, key) for key in ("length", "capacity", "conductivity", "reaction")
        }
        return case_from_dict(
            {
                "rod": rod | {"right": {"robin": self.loss}},
                "actuators": [{"position": x, "gain": self.gain} for x in self.heaters],
                "sensors": [{"position": x, "noise": self.noise} for x in self.sensors],
                "cost": {"state": self.state, "control": self.control},
                "disturbance": {"strength": self.strength},
            }
        )

    def modes(self, count):
        """Their eigenvalues, and their wavenumbers ν, where ν tan νℓ = h/κ."""
        biot = self.loss * self.length / self.conductivity
        angles = [
            scipy.optimize.brentq(
                lambda a: a * np.sin(a) - biot * np.cos(a), n * np.pi, (n + 0.5) * np.pi, xtol=1e-15
            )
            for n in range(count)
        ]
        waves = np.array(angles) / self.length
        return (self.reaction - self.conductivity * waves**2) / self.capacity, waves

    def truncated(self, count):
        """A, B and C of the slowest modes, which are orthonormal, and the disturbance's column."""
        rates, waves = self.modes(count)
        norms = np.sqrt(self.length / 2 + np.sin(2 * waves * self.length) / (4 * waves))
        B, C = (np.cos(np.outer(waves, x)) / norms[:, None] for x in (self.heaters, self.sensors))
        stirred = self.strength * np.sin(waves * self.length) / waves / norms / self.capacity
        return np.diag(rates), self.gain * B / self.capacity, C.T, stirred[:, None]

    def responses(self, s):
        """The Green's function, the response to a uniform load, its integral, and the Wronskian."""
        leak = self.capacity * s - mp.mpf(self.reaction)
        k, length = mp.sqrt(leak / self.conductivity), mp.mpf(self.length)
        halves = cache(lambda x: (mp.exp(k * x) / 2, mp.exp(-k * x) / 2))

        def cosh(x):
            return halves(x)[0] + halves(x)[1]

        def sinh(x):
            return halves(x)[0] - halves(x)[1]

        wronskian = self.conductivity * k * sinh(length) + self.loss * cosh(length)

        def green(x, y):
            rest = length - max(x, y)
            right = cosh(rest) + self.loss * sinh(rest) / (self.conductivity * k)
            return cosh(min(x, y)) * right / wronskian

        def uniform(x):
            return (1 - self.loss * cosh(x) / wronskian) / leak

        return (
            green,
            uniform,
            (length - self.loss * sinh(length) / (k * wronskian)) / leak,
            wronskian,
        )


def _determinant(M):
    return M[0, 0] if len(M) == 1 else mp.det(mp.matrix(M.tolist()))


class Loop:
    def __init__(self, rig, A, B, C, D):
        self.rig, self.order = rig, len(A)
        # Faddeev and LeVerrier: det(s − A) and adj(s − A), power by power.
        A, B, C, D = (np.vectorize(Fraction, otypes=[object])(M) for M in (A, B, C, D))
        unit = np.eye(len(A), dtype=int).astype(object)
        adjugate, denominator, numerator = unit, [Fraction(1)], [D]
        for k in range(1, len(A) + 1):
            product = A @ adjugate
            denominator.append(-np.trace(product) / k)
            numerator.append(C @ adjugate @ B + denominator[-1] * D)
            adjugate = product + denominator[-1] * unit
        precise = np.vectorize(lambda x: mp.mpf(x.numerator) / x.denominator, otypes=[object])
        self._numerator, self._denominator = precise(numerator), precise(denominator)
        self._at = cache(self._at)

    def _at(self, s):
        """K, G, det(s − A) det(I − K G), and the rod's responses."""
        s, rig = mp.mpc(s) * (1 + mp.mpf(1e-22)), self.rig  # never exactly on a pole
        numerator = denominator = 0
        for top, bottom in zip(self._numerator, self._denominator, strict=True):
            numerator, denominator = numerator * s + top, denominator * s + bottom
        K, responses = numerator / denominator, rig.responses(s)
        G = np.array([[rig.gain * responses[0](x, y) for y in rig.heaters] for x in rig.sensors])
        return K, G, denominator * _determinant(np.eye(len(K)) - K @ G), responses

    def transfer(self, frequency):
        """L = −K G."""
        K, G, *_ = self._at(1j * frequency)
        return -(K @ G).astype(complex)

    def root_near(self, s):
        def characteristic(x):
            _, _, determinant, responses = self._at(x)
            return determinant * responses[3]

        starts = [mp.mpc(s) * (1 + step) for step in (1e-13, -1e-13)]
        scale = characteristic(starts[0] * (1 + 1e-9))
        return complex(
            mp.findroot(lambda x: characteristic(x) / scale, starts, tol=1e-25, verify=False)
        )

    def _reduced(self, s, line=0):
        """The characteristic function over the rod's own, and over its growth."""
        return self._at(s)[2] / (s - line + mp.mpf(self.rig.rate)) ** self.order

    def _heights(self, line, marks, turns):
        """A grid up the line, halved until what `turns` measures does so slowly."""
        top = 1e3 * max(
            np.abs(np.roots(self._denominator.astype(float))).max(initial=0), 1e3 * self.rig.rate
        )
        while np.abs(self.transfer(top)).max() > 1e-2:
            top *= 10
        low = 1.1e-7 * self.rig.rate
        grid = np.geomspace(low, top, int(5 * np.log10(top / low)))
        near = np.outer(marks, 1 + np.outer([-1, 1.2345], np.logspace(-10.5, -0.5, 11)).ravel())
        todo = list(np.union1d(grid, near))[::-1]
        done = [todo.pop()]
        while todo:
            change = abs(mp.log(turns(line + 1j * todo[-1]) / turns(line + 1j * done[-1])))
            if change > 0.4 and todo[-1] > done[-1] * (1 + 1e-15):
                todo.append((done[-1] + todo[-1]) / 2)
            else:
                done.append(todo.pop())
        return np.array(done)

    def count_right_of(self, line, marks=()):
        """By the argument principle. Narrow resonances lie at the frequencies `marks`."""
        reduced = partial(self._reduced, line=line)
        values = [reduced(line + 1j * height) for height in self._heights(line, marks, reduced)]
        phases = np.unwrap([float(mp.arg(value)) for value in values])
        return round((phases[0] - phases[-1]) / np.pi) + int((self.rig.modes(60)[0] > line).sum())

    def _sweep(self, marks):
        def turns(s):
            size = np.linalg.norm(self.transfer(s.imag))
            return self._reduced(s) * (1e-4 + size) / (1e4 + size)

        return self._heights(0, marks, turns)

    def sensitivity_peak(self, marks=()):
        def size(frequency):
            L = self.transfer(frequency)
            return np.linalg.norm(np.linalg.inv(np.eye(len(L)) + L), 2)

        grid = self._sweep(marks)
        sizes = np.array([size(w) for w in grid])
        tops = (sizes[1:-1] >= sizes[:-2]) & (sizes[1:-1] >= sizes[2:])
        best = sizes.max()
        for j in np.flatnonzero(tops & (sizes[1:-1] > max(0.8 * best, 1 + 1e-7))):
            found = scipy.optimize.minimize_scalar(
                lambda t, j=j: -size(grid[j] + t * (grid[j + 2] - grid[j])),
                bounds=(0, 1),
                options={"xatol": 1e-6},
            )
            best = max(best, -found.fun)
        return max(best, 1)

    def classical_margins(self, marks=()):
        """Of a single loop: the factors down and up, the phase in degrees, and the delay."""

        def L(frequency):
            K, G, *_ = self._at(1j * mp.mpf(frequency))
            return -np.trace(K @ G)

        grid = self._sweep(marks)
        values = np.array([np.trace(self.transfer(w)) for w in grid])

        def crossings(function, steps):
            found = [
                mp.findroot(
                    lambda w: function(L(w)),
                    tuple(grid[j : j + 2]),
                    "anderson",
                    verify=False,
                    tol=1e-30,
                )
                for j in np.flatnonzero(steps)
            ]
            return [(float(w), complex(L(w))) for w in found]

        left = (values.real < 0) & (np.abs(values) > 1e-6)
        rays = crossings(lambda z: mp.arg(-z), np.diff(values.imag > 0) & left[1:] & left[:-1])
        rays.append((0, complex(L(1e-25 * self.rig.rate))))
        factors = [1 / abs(z) for _, z in rays if abs(z.imag) < -1e-6 * z.real]
        circles = crossings(lambda z: mp.log(abs(z)), np.diff(np.abs(values) > 1))
        return (
            max((f for f in factors if f < 1), default=0),
            min((f for f in factors if f > 1), default=np.inf),
            min((abs(np.angle(-z, deg=True)) for _, z in circles), default=np.inf),
            min((np.angle(-z) % (2 * np.pi) / w for w, z in circles), default=np.inf),
        )

    def _density(self, frequency):
        """Of the cost. The energy of a response is −Im of its work over ρω, by Green's identity."""
        rig, (K, G, _, (green, uniform, integral, _)) = self.rig, self._at(1j * frequency)
        works = [[green(x, y) for y in rig.heaters] + [uniform(x)] for x in rig.heaters]
        works.append([*map(uniform, rig.heaters), integral])
        energy = -np.array(works, dtype=complex).imag / rig.capacity / frequency
        # A column for the disturbance, and one for each sensor's noise.
        stirred = rig.strength * np.array([*map(uniform, rig.sensors)], dtype=complex)
        readings = np.column_stack([stirred, rig.noise * np.eye(len(G))])
        u = np.linalg.solve(np.eye(len(K)) + self.transfer(frequency), K.astype(complex) @ readings)
        loads = np.vstack([rig.gain * u, rig.strength * np.eye(1 + len(G))[0]])
        total = rig.state * np.vdot(loads, energy @ loads) + rig.control * np.vdot(u, u)
        return total.real / np.pi

    def cost(self, marks=()):
        """By Gauss's rule on panels that follow the loop's poles, and in 1/ω above them."""
        edges = np.append(0, self._heights(0, marks, self._reduced))
        t, weights = np.polynomial.legendre.leggauss(5)
        t, weights, density = (t + 1) / 2, weights / 2, np.vectorize(self._density)
        inside = np.diff(edges) @ density(edges[:-1, None] + np.outer(np.diff(edges), t)) @ weights
        return inside + edges[-1] * (density(edges[-1] / t) / t**2) @ weights
