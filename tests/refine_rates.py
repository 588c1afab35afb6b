"""How often `compare.refine` covers the true error, on random rods and plates with exact solutions.

python tests/refine_rates.py FIRST LAST [plate]
"""

import sys
from collections import defaultdict

import numpy as np
from plates import random_plate
from rods import random_case, random_general_case

from rodlqg import analytic, compare, fem
from rodlqg.compare.plate.rule import PlateRule
from rodlqg.compare.wording import family
from rodlqg.fem.bodies import ELEMENTS


def rod_study(seed):
    """Every other rod has layers and flow. Its meshes have a node at each device."""
    case, degree = (random_general_case if seed % 2 else random_case)(seed), 1 + seed // 2 % 3
    elements, exact = ELEMENTS["rod"], analytic.solve(case)
    penalties = {"R": case.actuators and case.regulator.penalty}
    penalties |= {"V": case.sensors and case.filter.penalty}

    def build(cells):
        data = elements.matrices(fem.Discretisation(case, degree, cells))
        system = fem.System(data["E"], data["A"], data["B"], data["C"])
        noise = {key: data.get(key) for key in "WG"}
        given = {key: value for key, value in penalties.items() if len(value)}
        return fem.LQG(system, Q=data["Q"], outputs=data.get("H"), tolerance=1e-7, **noise, **given)

    coarsest = max(elements.suitable_cells(case) >> (1 + degree), 8, 2 * len(case.breaks))
    study = compare.refine(build, [coarsest << level for level in range(3)])
    truth = _eigenvalues(exact) | ({"mean_cost": exact.mean_cost} if case.sensors else {})
    return study, _errors(study, truth)


def plate_study(seed):
    """On even meshes with a node at each device, where the gain may have a logarithm."""
    case, degree, built = random_plate(seed), 1 + seed % 2, []
    problem = case.problems[0]

    def build(cells):
        mesh = fem.PlateDiscretisation(case, degree, cells, grading=1)
        weights = {"Q": mesh.forms.local_weight(1), "G": [mesh.forms.even_load(1)]}
        for each in case.problems:
            if each.name == "regulator":
                weights |= {"Q": mesh.forms.local_weight(each.weight), "R": each.penalty}
            elif each.coherent:
                weights |= {"G": [mesh.forms.even_load(each.weight)], "V": each.penalty}
            else:
                weights |= {"G": None, "W": mesh.forms.local_weight(each.weight), "V": each.penalty}
        built.append((mesh, fem.LQG(mesh.system, tolerance=1e-8, **weights)))
        return built[-1][1]

    coarsest = max(ELEMENTS["plate"].suitable_cells(case), 16 // degree)
    study = compare.refine(build, [coarsest << level for level in range(3)])
    errors = _errors(study, _eigenvalues(analytic.solve(case)))
    (mesh, finest), rule = built[-1], PlateRule.of(problem)
    design = finest.regulator if problem.name == "regulator" else finest.estimator
    exact = analytic.ExactPlateRiccati(problem).gain(rule.points)
    squares = [
        (f**2 @ rule.weights).sum()
        for f in (mesh.evaluate(design.functions, rule.points) - exact, exact)
    ]
    return study, errors | {f"{problem.name}_gain_l2": np.sqrt(squares[0] / squares[1])}


def _eigenvalues(exact):
    return {
        f"{name}_eigenvalue_{k}": value
        for name, part in exact.parts.items()
        for k, value in enumerate(part.eigenvalues, start=1)
    }


def _errors(refinement, truth):
    return {
        study.quantity: abs(study.readings[-1].value / truth[study.quantity] - 1)
        for study in refinement.studies
        if truth.get(study.quantity)
    }


def ratios(refinement, errors):
    """Each estimate over the true error, or None, by kind of quantity."""
    for study in refinement.studies:
        if study.quantity in errors:
            estimate, kind = study.error_estimate, family(study.quantity).partition("_")[2]
            yield kind, None if estimate is None else estimate / max(errors[study.quantity], 1e-16)


if __name__ == "__main__":
    first, last, *plate = sys.argv[1:]
    found = defaultdict(list)
    for seed in range(int(first), int(last) + 1):
        for kind, ratio in ratios(*(plate_study if plate else rod_study)(seed)):
            found[kind].append(ratio)
    for kind, listed in found.items():
        told = np.array([ratio for ratio in listed if ratio is not None])
        print(
            f"{kind}: {len(listed)} studies, {len(told)} with an estimate, {(told >= 1).sum()} "
            f"within it; the median estimate is {np.median(told):.1f} times the error"
        )
