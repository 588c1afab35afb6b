"""Runs `fem.lqr` or `fem.kalman` on a problem, and judges all that it returns."""

import argparse
import hashlib
import re
import time
import warnings
from collections import Counter
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
import refined_lqr
from refined_lqr import Reduced, Reference, times
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csr_array

from rodlqg import fem
from rodlqg.model import NoSolutionError, RodError

DEFAULT_TOLERANCE, LOOSE_TOLERANCE = 1e-10, 1e-6
PROMISE = 10  # an error is at most this many times its estimate
EIGENVALUES = 6
EIGENVALUE_ERROR = 1e-9  # relative; what an iterative eigensolver may leave of its own


@dataclass
class Trial:
    verdict: str = "right"
    """Or "warned", if an eigenvalue came with a true warning; or "refused", or "WRONG"."""
    reason: str = ""
    seconds: float = np.nan
    residual: float = np.nan
    error: float = np.nan


def tolerance_of(seed):
    return LOOSE_TOLERANCE if seed % 4 == 3 else DEFAULT_TOLERANCE


def regulator_of(problem, tolerance=DEFAULT_TOLERANCE):
    if problem.second_order:
        forces = problem.B[problem.size // 2 :]
        system = fem.System.second_order(*problem.second_order, B=forces)
    else:
        system = fem.System(problem.E, problem.A, B=problem.B)
    return fem.lqr(system, problem.Q, problem.H, problem.R, tolerance, N=problem.N)


def estimator_of(problem, tolerance=DEFAULT_TOLERANCE):
    """The filter of the transposed model, for which Eᵀ L = −Kᵀ."""
    system = fem.System(problem.E.T, problem.A.T, C=problem.B.T)
    G = None if problem.H is None else problem.H.T
    return fem.kalman(system, problem.Q, G, problem.R, tolerance, N=problem.N)


def trial(problem, tolerance=DEFAULT_TOLERANCE, of_filter=False, cache=None):
    result, start = Trial(), time.process_time()
    try:
        try:
            design = (estimator_of if of_filter else regulator_of)(problem, tolerance)
        finally:
            result.seconds = time.process_time() - start
        result.residual = design.residual
        faults = ["a gain where there is no solution"]
        if problem.solvable:
            faults = faults_of(design, problem, reference(problem, cache), tolerance, result)
        if fault := next(iter(faults), None):
            result.verdict, result.reason = "WRONG", fault
    except NoSolutionError as error:
        if problem.solvable:
            result.verdict, result.reason = "WRONG", f"there is a solution, but: {error}"
    except RodError as error:
        stage = "" if np.isnan(result.residual) else "after the gain, "
        result.verdict, result.reason = "refused", f"{stage}{type(error).__name__}: {error}"
    return result


def faults_of(design, problem, right, tolerance, result):
    """Yields what is wrong with a regulator or an estimator, and notes its error in `result`."""
    reduced, of_filter = Reduced(problem), hasattr(design, "L")
    K = -times(problem.E.T, design.L).T if of_filter else design.K
    states = reduced.states(right.k)
    result.error = reduced.relative(times(K, states) - right.k, right.k, of_filter)
    growth = np.linalg.eigvals(reduced.closed_loop(reduced.feedback(K))).real.max()
    if not growth < 0:
        yield f"the loop is unstable, at the rate {growth:.3g}"
    uncertainty = right.filter_uncertainty if of_filter else right.uncertainty
    if not result.error <= PROMISE * design.residual + uncertainty:
        yield f"the residual hides the error (the reference is good to {uncertainty:.0e})"
    if not design.residual <= tolerance:
        yield "the residual is above the tolerance"

    values, moves = refined_lqr.eigenvalues(reduced, right.k, tolerance)
    slack = PROMISE * moves + max(EIGENVALUE_ERROR, PROMISE * tolerance) * abs(values)
    count = min(EIGENVALUES, len(values))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", fem.EigenvalueWarning)
        found = design.eigenvalues(count)
    for warning in caught:
        result.verdict, result.reason = "warned", str(warning.message)
        stated = re.search(r"relative (\S+),", result.reason)
        slack = slack + PROMISE * (float(stated[1]) if stated else np.inf) * abs(values)
    yield from eigenvalue_faults(found, count, values, slack)

    initial = (states @ reduced.initial).astype(float)
    cost = design.variance((problem.E @ initial)[None]) if of_filter else design.cost(initial)
    error = abs(np.sum(cost) / right.cost - 1)
    if not error <= PROMISE * tolerance + right.cost_uncertainty:
        yield f"the {'variance' if of_filter else 'cost'} is off by {error:.0e}"


def eigenvalue_faults(found, count, values, slack):
    """Each one found must have a true one of its own, and no slower one may be left over."""
    if len(found) != count or not np.isfinite(found).all():
        yield f"{count} eigenvalues were asked for, and they are {found}"
        return
    distances = abs(found[:, None] - values)
    outside = distances > slack
    _, matched = linear_sum_assignment(outside + distances / (2 * count * distances.max() + 1e-300))
    for value, match in zip(found, matched, strict=True):
        if abs(value - values[match]) > slack[match]:
            yield (
                f"the eigenvalue {value:.10g} should be {values[match]:.10g}"
                f" to within {slack[match]:.0e}"
            )
    last = (values.real + slack)[matched].min()
    for value in np.delete(values, matched)[np.delete(values.real - slack, matched) > last]:
        yield f"the eigenvalue {value:.10g} is missing"


def reference(problem, cache=None):
    """A stored one is named by a digest of its problem, so that it cannot be out of date."""
    if cache is None:
        return refined_lqr.reference(problem)
    digest = hashlib.sha256()
    for name in ("E", "A", "B", "Q", "H", "R", "N", "initial"):
        if (matrix := getattr(problem, name)) is not None:
            digest.update((matrix.toarray() if isinstance(matrix, csr_array) else matrix).tobytes())
    path = Path(cache, f"{problem.kind}-{digest.hexdigest()[:16]}.npz")
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        np.savez(path, **asdict(refined_lqr.reference(problem)))
    with np.load(path) as stored:
        return Reference(**{name: stored[name][()] for name in stored})


def main(hard_model):
    parser = argparse.ArgumentParser(description="Hold the solver against a dense solution.")
    parser.add_argument("first", type=int, help="the first seed")
    parser.add_argument("last", type=int, help="the last seed")
    parser.add_argument("--sparse", action="store_true", help="switch dense algebra off")
    parser.add_argument("--filter", action="store_true", help="solve each model's dual filter")
    parser.add_argument("--cache", metavar="DIR", help="keep the references in this folder")
    parser.add_argument("--kind", default="", help="only the kinds whose names hold this text")
    options = parser.parse_args()
    if options.sparse:
        fem.pencil.SMALL = fem.pencil.MIDDLING = 0
    warnings.simplefilter("ignore", fem.ModelWarning)

    tally = Counter(right=0, warned=0, refused=0, WRONG=0)
    print(f"seed {'kind':26} size seconds residual   error verdict")
    for seed in range(options.first, options.last + 1):
        problem = hard_model(seed)
        if options.kind not in problem.kind:
            continue
        try:
            result = trial(problem, tolerance_of(seed), options.filter, options.cache)
        except Exception as error:
            result = Trial("WRONG", f"crashed with {error!r}")
        tally[result.verdict] += 1
        print(
            f"{seed:4} {problem.kind:26} {problem.size:4} {result.seconds:7.2f}",
            f"{result.residual:8.0e} {result.error:7.0e}",
            f"{result.verdict} {result.reason}".rstrip(),
            flush=True,
        )
    print(", ".join(f"{count} {verdict}" for verdict, count in tally.items()))
    raise SystemExit(tally["WRONG"] > 0)
