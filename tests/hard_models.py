"""Seeded models that are hard for a Riccati solver, and yet well posed in double precision.

    python tests/hard_models.py FIRST LAST [--sparse] [--filter] [--cache DIR]

solves those of these seeds, and holds each against a dense solution in extended precision.
"""

from dataclasses import replace

import numpy as np
from model_parts import (
    Problem,
    blocks,
    cantilever,
    cube,
    diagonal,
    differences,
    even,
    identity,
    in_energy_form,
    joined,
    jordan,
    kron,
    line,
    of_second_order,
    pair,
    square,
    staggered,
    units_at,
)

KINDS = []
"""Each takes a random generator and a rough number of unknowns. There must be an odd number of
them, so that every fourth seed runs through them all."""


def hard_model(seed):
    """Its kind is the seed modulo their number. Every third round of the kinds is small."""
    random = np.random.default_rng(seed)
    lap, place = divmod(seed, len(KINDS))
    small, large = decades(random, 2, 64), 200 + 170 * random.random() ** 3
    problem = KINDS[place](random, round(small if lap % 3 == 1 else large))
    initial = problem.initial * random.normal(1, 1, problem.size)
    return replace(problem, kind=KINDS[place].__name__, initial=initial)


def kind(build):
    KINDS.append(build)
    return build


def decades(random, low, high, count=None):
    return np.exp(random.uniform(np.log(low), np.log(high), count))


def uneven(random, cells):
    widths = random.uniform(0.6, 1.4, cells)
    return widths / widths.sum()


def points(random, size, count=None):
    """Point loads: one to three, unless a count is given."""
    count = min(size, count or random.integers(1, 4))
    return units_at(size, random.choice(size, count, replace=False))


def rod(random, size, **options):
    return line(uneven(random, size + 1), **options)


def plate(random, size, **options):
    """With about `size` inner nodes."""
    side = max(2, round(size**0.5))
    return square(rod(random, side, **options), rod(random, side, **options))


def weights(random, mass, definite=False):
    """Q and H in any of their forms. A definite weight sees every mode."""
    size, strength = mass.shape[0], decades(random, 0.1, 100)
    varying = diagonal(random.uniform(0.2, 1, size))
    patch = diagonal(np.arange(size) >= random.integers(size))
    rows = strength**0.5 * random.normal(1, 1, (random.integers(1, 4), size)) @ mass
    forms = [
        {"Q": strength * mass},
        {"Q": strength * varying @ mass @ varying},
        {"Q": strength * mass, "H": rows},
        {"Q": strength * varying @ mass @ varying, "H": rows},
        {"Q": strength * patch @ mass @ patch},
        {"Q": rows.T @ rows},
        {"H": rows},
        {"H": points(random, size).T},
    ]
    return forms[random.integers(4 if definite else len(forms))]


def price(random, inputs, low=1e-3, high=1.0):
    """R, with the inputs coupled."""
    mixing = random.normal(size=(inputs, inputs))
    return decades(random, low, high) * (np.eye(inputs) + mixing @ mixing.T / inputs)


def controlled(random, mass, operator, B=None, definite=False, **more):
    B = points(random, mass.shape[0]) if B is None else B
    chosen = {"R": price(random, B.shape[1])} | weights(random, mass, definite) | more
    return Problem(mass, operator, B, **chosen)


def beside_a_rod(random, size, block, reach, sight):
    """A rod and a block share one input. The weight sees the block's states as `sight` says."""
    mass, stiffness, _ = rod(random, size)
    B = np.r_[points(random, size, 1).ravel(), reach]
    if random.random() < 0.5:
        weight = {"Q": blocks(mass, diagonal(sight))}
    else:
        weight = {"H": np.r_[mass.sum(axis=0), sight]}
    E, A = blocks(mass, identity(len(reach))), blocks(-stiffness, block)
    return Problem(E, A, B, R=decades(random, 0.01, 1), **weight)


def among_resonances(random, size, rate, reach):
    """A pair that the weight does not see, at a frequency among those of some damped ones."""
    count, spacing = random.integers(3, 13), decades(random, 30, 2000)
    damping = decades(random, 0.005, 0.05)
    crowd = [pair(-damping * w, w) for w in spacing * np.arange(1, count + 1)]
    odd = pair(rate, spacing * (random.integers(1, count) + random.uniform(0.3, 0.7)))
    reached, seen = random.integers(2, size=(2, 1)) * np.ones(2 * count)
    return beside_a_rod(
        random, size, blocks(*crowd, odd), np.r_[reached, 0, reach], np.r_[seen, 0, 0]
    )


@kind
def unseen_growing_pair(random, size):
    return among_resonances(random, size, decades(random, 0.5, 8), reach=1)


@kind
def unseen_slow_pair(random, size):
    return among_resonances(random, size, -decades(random, 0.05, 2), reach=random.integers(2))


@kind
def resonances(random, size):
    """A structure in its modes, all lightly damped."""
    frequencies = decades(random, 1, 300, max(1, size // 2))
    A = blocks(*[pair(-decades(random, 0.003, 0.05) * w, w) for w in frequencies])
    shapes = random.normal(size=(2, random.integers(1, 4), A.shape[0]))
    B, H = shapes / np.sqrt(frequencies.repeat(2))
    return Problem(None, A, B.T, H=H, R=price(random, len(B), 0.01, 10))


@kind
def growing_jordan_block(random, size):
    order, rate = random.integers(2, 5), decades(random, 0.3, 3)
    sight = random.integers(2) * np.eye(order)[0]
    return beside_a_rod(random, size, jordan(order, rate, rate), np.eye(order)[-1], sight)


@kind
def integrators(random, size):
    order = random.integers(2, 7)
    return beside_a_rod(random, size, jordan(order, 0), np.eye(order)[-1], np.eye(order)[0])


@kind
def decaying_jordan_block(random, size):
    """It is the slowest part of the loop, and may be out of reach."""
    order, rate = random.integers(2, 6), decades(random, 0.3, 3)
    reach = random.integers(2) * np.eye(order)[-1]
    return beside_a_rod(random, size, jordan(order, -rate, rate), reach, np.ones(order))


@kind
def transport_delay(random, size):
    """The heater acts through a row of equal lags."""
    lags, delay = random.integers(5, 35), decades(random, 0.005, 0.1)
    mass, stiffness, _ = rod(random, size)
    rate, into = lags / delay, points(random, size, 1) @ units_at(lags, 0).T
    A = joined(
        [[random.choice([0, 13]) * mass - stiffness, into], [None, jordan(lags, -rate, rate)]]
    )
    Q = blocks(mass, random.integers(2) * identity(lags))
    B = rate * units_at(size + lags, -1)
    return Problem(blocks(mass, identity(lags)), A, B, Q=Q, R=decades(random, 0.003, 1))


@kind
def delayed_feedback(random, size):
    """x′(t) = −k x(t − 1) + u, with the past on a grid. It grows if k is over π/2."""
    A = jordan(size, 1.0 - size, size - 1.0).T
    A[0, 0], A[0, -1] = 0, -random.uniform(0.5, 4)
    now = units_at(size, 0)
    return Problem(None, A, now, H=now.T, R=decades(random, 0.01, 10))


@kind
def symmetric_cube(random, size):
    """Its eigenvalues come three and six at a time."""
    mass, stiffness = cube(max(2, round(size ** (1 / 3))))
    operator = random.choice([0, 45]) * mass - stiffness
    return controlled(random, mass, operator, Q=mass, H=None)


@kind
def identical_rods(random, size):
    """Each grows and has its own heater, so every eigenvalue of the loop is repeated."""
    copies = random.integers(2, 5)
    mass, stiffness, _ = rod(random, max(2, size // copies))
    E, A, B = (
        kron(identity(copies), part)
        for part in (mass, 16 * mass - stiffness, points(random, mass.shape[0], 1))
    )
    return Problem(E, A, B.toarray(), Q=E, R=decades(random, 0.003, 1))


def with_heater_lags(random, size):
    mass, stiffness, _ = rod(random, size)
    heaters = points(random, size)
    count = heaters.shape[1]
    rates = diagonal(decades(random, 2, 200, count))
    A = joined([[random.choice([0, 13]) * mass - stiffness, heaters], [None, -rates]])
    B = np.vstack([0 * heaters, rates.toarray()])
    return controlled(random, blocks(mass, identity(count)), A, B)


@kind
def states_in_other_units(random, size):
    problem = with_heater_lags(random, size)
    units = np.ones(problem.size)
    units[[-1, *random.integers(size, size=random.integers(3))]] = 10.0 ** random.choice(
        [-6, -4, 4, 6]
    )
    return problem.in_units(units, units ** random.choice([-1, 0, 1]))


@kind
def fields_in_other_units(random, size):
    """Two species that react and diffuse, such as a temperature and a concentration."""
    mass, stiffness, _ = rod(random, max(2, size // 2))
    reaction = pair(random.uniform(-5, 12), random.uniform(2, 30))
    A = kron(reaction, mass) - kron(diagonal([1, random.uniform(0.5, 2)]), stiffness)
    problem = controlled(random, blocks(mass, mass), A)
    states, equations = decades(random, 1e-6, 1e6, (2, 2)).repeat(mass.shape[0], axis=1)
    return problem.in_units(states, equations)


def carried(random, mass, operator):
    """A flow to the right. A weight on points upstream alone would leave a gain of almost zero."""
    problem = controlled(random, mass, operator)
    if problem.Q is None:
        problem.H = np.vstack([problem.H, units_at(problem.size, -1).T])
    return problem


@kind
def fast_flow(random, size):
    """At a cell Péclet number of up to 2."""
    mass, stiffness, convection = rod(random, size)
    return carried(random, mass, -stiffness - decades(random, 0.2, 4) * size * convection)


@kind
def swirling_flow(random, size):
    mass, stiffness, across, along = plate(random, size)
    side = round(mass.shape[0] ** 0.5)
    x, y = np.indices((side, side)).reshape(2, -1) / (side - 1) - 0.5
    swirl = diagonal(x) @ along - diagonal(y) @ across
    return controlled(random, mass, -stiffness - decades(random, 20, 300) * (swirl - swirl.T) / 2)


@kind
def cheap_control(random, size):
    mass, stiffness, *_ = (rod, plate)[random.integers(2)](random, size)
    operator = random.choice([0, 25]) * mass - stiffness
    return controlled(random, mass, operator, definite=True, R=decades(random, 1e-10, 1e-5))


@kind
def dear_control(random, size):
    """An insulated rod, whose mean decays slowly, or stays, or grows."""
    mass, stiffness, _ = line(uneven(random, size), ends=True)
    # A loop much slower than this would be decided by the rounding of the stiffness.
    growth, dearest = [(-0.3, 1e8), (0, 1e2), (2, 1e8)][random.integers(3)]
    R = decades(random, dearest**0.5, dearest)
    return controlled(random, mass, growth * mass - stiffness, definite=True, R=R)


@kind
def many_inputs(random, size):
    mass, stiffness, across, _ = plate(random, size)
    B = points(random, mass.shape[0], random.integers(10, 61))
    return controlled(random, mass, -stiffness - random.choice([0, 10]) * across, B)


@kind
def many_growing_modes(random, size):
    """Up to 70, with more heaters than that."""
    mass, stiffness, *_ = plate(random, size)
    growing = round(mass.shape[0] * random.uniform(0.04, 0.2))
    rates = np.sort(np.linalg.eigvals(np.linalg.solve(mass.toarray(), stiffness.toarray())).real)
    # Halfway between two rates, and rounded so that it does not depend on the LAPACK at hand.
    reaction = round(rates[growing : growing + 2].mean(), 3)
    B = points(random, mass.shape[0], growing + 3)
    return controlled(random, mass, reaction * mass - stiffness, B, definite=True)


@kind
def graded_mesh(random, size):
    widths = np.geomspace(1, decades(random, 1e2, 1e5), size + 1)
    mass, stiffness, _ = line(widths / widths.sum())
    return controlled(random, mass, -stiffness)


@kind
def layered_wall(random, size):
    """Metal and foam in turn."""
    layers = np.arange(size + 1) * random.integers(2, 7) // (size + 1) % 2
    mass, stiffness, _ = rod(random, size, conductivity=decades(random, 30, 1000) ** layers)
    return controlled(random, mass, -stiffness)


@kind
def penalty_rows(random, size):
    """Dirichlet nodes that are kept, with a huge number on the diagonal."""
    side = max(2, round(size**0.5) - 2)
    mass, stiffness, *_ = plate(random, side**2, ends=True)
    inner = np.pad(np.ones((side, side)), 1).ravel()
    penalty = 10.0 ** random.choice([16, 20, 30]) * diagonal(1 - inner)
    B = np.eye(len(inner))[:, inner > 0] @ points(random, side**2)
    operator = random.choice([0, 25]) * mass - stiffness - penalty
    pinned = tuple(np.flatnonzero(inner == 0))
    return controlled(random, mass, operator, B, definite=True, pinned=pinned)


def vibrating(random, form, M, D, K, forces):
    """The weight is the energy, the displacement, or a few displacements and velocities."""
    choices = [{"Q": blocks(K, M)}, {"Q": blocks(M, 0 * M)}, {"H": blocks(forces.T, forces.T)}]
    weight = choices[random.integers(3)]
    if "H" in weight:
        weight = {"H": weight["H"].toarray()}
    return form(M, D, K, forces, R=price(random, forces.shape[1], 0.01, 10), **weight)


def string(random, size, form):
    """From lightly damped to overdamped."""
    M, K, _ = rod(random, max(1, size // 2))
    D = random.choice([0, 0.2]) * M + decades(random, 1e-3, 0.5) * K
    return vibrating(random, form, M, D, K, points(random, M.shape[0]))


def beam(random, size, form):
    """A strip of aluminium, in SI units, with a force at its tip. A long one rests on supports,
    since the rounding of a span's stiffness grows as the fourth power of its cells."""
    cells, span = size // 4 + 2, random.integers(8, 15)
    M, K = cantilever(cells, length=0.3 * cells / span, bending=0.93, density=0.108)
    free = np.delete(np.arange(2 * cells), np.arange(2 * cells - 2, -1, -2 * span)[1:])
    M, K = M[free][:, free], K[free][:, free]
    D = random.uniform(0, 2) * M + decades(random, 3e-6, 1e-4) * K
    return vibrating(random, form, M, D, K, units_at(M.shape[0], -2))


@kind
def string_of_second_order(random, size):
    return string(random, size, of_second_order)


@kind
def string_of_first_order(random, size):
    return string(random, size, in_energy_form)


@kind
def beam_of_second_order(random, size):
    return beam(random, size, of_second_order)


@kind
def beam_of_first_order(random, size):
    return beam(random, size, in_energy_form)


@kind
def masses_and_dampers(random, size):
    """A chain of springs with a few dashpots, so that the damping couples its modes."""
    count = max(1, size // 2)
    M = diagonal(decades(random, 1, 10, count))
    K = line(np.ones(count + 1), decades(random, 100, 1000, count + 1))[1]
    dashpots = points(random, count, 3)
    D = 0.02 * M + 0.002 * K + diagonal(5 * dashpots.sum(axis=1))
    return vibrating(random, of_second_order, M, D, K, points(random, count))


@kind
def streamline_upwinding(random, size):
    """SUPG tests the time derivative too, so E is unsymmetric."""
    widths = uneven(random, size + 1)
    mass, stiffness, convection = line(widths)
    upwind, viscosity = widths.mean() / 2, decades(random, 0.01, 1) * widths.mean()
    problem = carried(random, mass, -(viscosity + upwind) * stiffness - convection)
    return replace(problem, E=mass + upwind * convection.T)


def with_potential(random, size, drive):
    """A rod coupled to a field with no inertia. The input drives that field too, or does not."""
    mass, stiffness, convection = rod(random, max(2, size // 2))
    first, second = random.uniform(2, 8, 2)
    A = joined(
        [
            [random.choice([0, 12]) * mass - stiffness, first * mass + convection],
            [second * mass, -stiffness - mass],
        ]
    )
    B = points(random, mass.shape[0])
    return mass, A, np.vstack([B, drive * B[::-1]])


@kind
def index_one(random, size):
    mass, A, B = with_potential(random, size, drive=0)
    return controlled(random, blocks(mass, 0 * mass), A, B, Q=blocks(mass, 0 * mass))


@kind
def algebraic_input_and_weight(random, size):
    mass, A, B = with_potential(random, size, drive=random.choice([0, 5, 5]))
    problem = controlled(random, blocks(mass, mass), A, B, definite=True)
    return replace(problem, E=blocks(mass, 0 * mass))


@kind
def circuit(random, size):
    """A ladder of resistors. Its capacitors join two nodes, so E is singular with no zero row."""
    count = max(1, size // 2)
    E = kron(diagonal(decades(random, 1e-7, 1e-5, count)), np.array([[1.0, -1], [-1, 1]]))
    ladder = line(decades(random, 100, 1000, 2 * count + 1))[1]
    A = -ladder - diagonal(decades(random, 1e-5, 1e-3, 2 * count))
    T = kron(identity(count), np.array([[1.0, 1], [0, 1]]))
    B = 1e-3 * points(random, 2 * count)
    return Problem(E, A, B, Q=1e6 * E, R=price(random, B.shape[1]), separating=T)


def incompressible(random, size, speed):
    side = max(2, round((size / 3) ** 0.5 + 0.5))
    laplacian, along, divergence = staggered(side)
    pressures, velocities = divergence.shape
    mass = diagonal(random.uniform(0.8, 1.2, velocities)) / side**2
    # The slowest Stokes mode of the unit box decays at the rate 52.
    operator = (laplacian - speed * along) / side**2 + random.choice([0, 70]) * mass
    free = controlled(random, mass, operator, points(random, velocities, 3) / side, definite=True)
    nothing = 0 * identity(pressures)
    return Problem(
        blocks(mass, nothing),
        joined([[operator, divergence.T / side**2], [divergence / side**2, None]]),
        np.pad(free.B, ((0, pressures), (0, 0))),
        Q=blocks(free.Q, nothing),
        H=None if free.H is None else np.pad(free.H, ((0, 0), (0, pressures))),
        R=free.R / 100,
    )


@kind
def stokes(random, size):
    return incompressible(random, size, speed=0)


@kind
def oseen(random, size):
    return incompressible(random, size, speed=decades(random, 3, 60))


@kind
def cross_weight(random, size):
    """The cost holds |Hz + Du|², so the input reaches the weighted outputs directly."""
    mass, stiffness, convection = rod(random, size)
    operator = random.choice([0, 15]) * mass - stiffness - random.choice([0, 3]) * convection
    B = points(random, size)
    H = 10 * random.normal(1, 1, (random.integers(1, 4), size)) @ mass
    D = random.normal(size=(len(H), B.shape[1]))
    Q = mass if random.integers(2) else None
    return Problem(mass, operator, B, Q, H, D.T @ D + price(random, B.shape[1]), H.T @ D)


@kind
def random_network(random, size):
    """Its eigenvalues fill a disc, whose edge may cross the imaginary axis."""
    links = random.normal(size=(size, size)) * (random.random((size, size)) < 6 / size)
    A = links / min(6, size) ** 0.5 - random.uniform(0.9, 1.2) * np.eye(size)
    B = random.normal(size=(size, random.integers(3, 7)))
    return controlled(random, identity(size), A, B, definite=True)


@kind
def unreachable_growing_pair(random, size):
    problem = among_resonances(random, size, decades(random, 0.5, 8), reach=0)
    return replace(problem, solvable=False)


@kind
def unweighted_undamped_pair(random, size):
    return replace(among_resonances(random, size, 0, reach=1), solvable=False)


@kind
def twins_with_one_heater(random, size):
    """Two equal rods grow. One input cannot hold both, wherever it acts on each."""
    half = max(2, size // 2)
    one = differences(half) + random.uniform(12, 25) * identity(half)
    B = np.vstack([points(random, half, 1), points(random, half, 1)])
    return Problem(None, blocks(one, one), half * B, Q=diagonal(even(2 * half)), solvable=False)


if __name__ == "__main__":
    from hard_trials import main

    main(hard_model)
