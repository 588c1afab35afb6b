"""What a run shows, in plain words. The terminal and the pages both open with these."""

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from .explanation import bound
from .formatting import label, number
from .hardware import of_run

if TYPE_CHECKING:
    from ..auditing import Audit
    from ..convergence import Study
    from ..grading import Grading
    from ..simulation import Simulation
    from ..verification import Repetition, Verification

_WITHIN_ONE_PERCENT = 1.01


def of_verification(result: "Verification") -> list[str]:
    exact = [study for study in result.studies if study.target == "exact"]
    counts, failing = Counter(study.verdict for study in exact), result.unpassed
    if result.passed:
        lines = [
            "The finite elements converge to the exact series.",
            f"Of {len(exact)} studies, {counts['converges']} reach their expected order and "
            f"{counts['exact']} are exact to rounding on every mesh.",
            f"They show no bias above {bound(result.bias_bound or 1)} in any eigenvalue, gain or "
            "cost.",
        ]
    else:
        lines = ["The verification failed."]
    if failing:
        first = failing[0]
        lines.append(
            f"{_shortfall(failing, len(exact), 'studies')} The first is {first.case}, "
            f"{label(first.quantity)}, degree {first.degree}: {first.verdict}."
        )
        if result.options["cells"] and all(study.verdict != "stalls" for study in failing):
            lines.append("None has levelled off, so the given meshes may just be too coarse.")
    if result.failures:
        lines.append(f"{len(result.failures)} solve(s) failed; the others were kept.")
    if result.audit and not result.audit.passed:
        lines.append("The audit's own checks did not all pass.")
    if departures := _departures([study for study in result.studies if study.target == "paper"]):
        lines.append(f"They part from some of the paper's printed values, in {departures}.")
    return lines


def _departures(studies: "Sequence[Study]") -> str:
    """By kind of quantity. A count of studies would count one slip once for each degree."""
    kinds: dict[str, dict[str, None]] = {}
    for study in studies:
        if study.verdict == "stalls":
            part, kind, *_ = study.quantity.split("_")
            kinds.setdefault(part, {})[f"{kind}s" if kind in ("eigenvalue", "gain") else kind] = (
                None
            )
    return ", and in ".join(f"the {label(part)}'s {_listed([*kinds[part]])}" for part in kinds)


def _listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def of_repetition(repetition: "Repetition") -> str:
    largest = f"the largest relative difference is {repetition.largest_difference:.1e}"
    if repetition.agrees:
        return f"This run agrees with the stored results: {largest}."
    places = len(repetition.differences)
    return f"This run differs from the stored results in {places} place(s): {largest}."


def of_audit(audit: "Audit") -> list[str]:
    """By cause. A count of failures would weigh a misprint like a wrong spectrum."""

    def ratios(gain: str, digits: int) -> str:
        rows = [row for row in audit.costs if row["gain"] == gain]
        return " and ".join(f"{row['cost_ratio']:.{digits}f}" for row in rows)

    lines = []
    if not audit.passed:
        lines.append("The series and the finite elements disagree, so rely on none of this.")
    merits = [merit.name for merit in audit.merits]
    slips = [f"where {slip.name}" for slip in audit.slips if slip.weight == "major"]
    if slips and any(merit.id == "riccati" for merit in audit.merits):
        lines.append(f"The paper's method is sound, but {len(slips)} slips change its results.")
    if merits:
        lines.append(f"The paper is right about {_listed(merits)}.")
    if slips:
        lines.append(f"Its results go wrong {_listed(slips)}.")
    lines.append(
        f"From a uniform temperature, its gains cost {ratios('printed', 3)} times the optimum in "
        f"Examples 1 and 2. With the two factors restored, they cost {ratios('repaired', 7)} times."
    )
    return lines


def of_sweep(rows: list[dict[str, Any]]) -> str:
    repaired = [row for row in rows if row["gain"] == "repaired"]
    poor = min(row["q_over_r"] for row in repaired if row["cost_ratio"] > _WITHIN_ONE_PERCENT)
    good = max(row["q_over_r"] for row in repaired if row["q_over_r"] < poor)
    excess = max(row["cost_ratio"] for row in repaired if row["q_over_r"] == poor) - 1
    return (
        f"The repaired diagonal gain costs within 1% of the optimum up to q/R = {good:g}. "
        f"At {poor:g} the excess reaches {excess:.1%}."
    )


def of_patches(audit: "Audit") -> str:
    orders = audit.patches.orders
    return (
        "As patches narrow to the points of Example 2, the eigenvalues converge at order "
        f"{orders['eigenvalues']:.2f} in the width, and the gains at {orders['gain_l2']:.2f} in L² "
        f"and {orders['gain_max']:.2f} in the maximum norm."
    )


def of_outlook(audit: "Audit") -> str:
    def span(price: float) -> str:
        ratios = [row["cost_ratio"] for row in audit.outlook if row["control"] == price]
        return f"{min(ratios):.3f} to {max(ratios):.3f}"

    prices = [row["control"] for row in audit.outlook]
    return (
        "The paper expects its method to carry over to the wave and beam equations. If each mode "
        f"solves its own Riccati equation there, the gain costs {span(max(prices))} times the "
        f"optimum at R = {max(prices):g}, and {span(min(prices))} times at R = {min(prices):g}."
    )


def of_grading(grading: "Grading") -> list[str]:
    total = len(grading.studies)
    if failing := [study for study in grading.studies if not study.passed]:
        return [_shortfall(failing, total, "column(s)")]
    if grading.bias_bound is None:
        return [f"All {total} column(s) converge to the exact series, or are within tolerance."]
    return [
        f"All {total} column(s) converge to the exact series.",
        f"They show no bias above {bound(grading.bias_bound)}.",
    ]


def _shortfall(failing: "Sequence[Study]", total: int, things: str) -> str:
    undecided = sum(study.verdict == "inconclusive" for study in failing)
    if undecided == len(failing):
        return f"{undecided} of {total} {things} cannot be decided from these numbers."
    more = f", and {undecided} more cannot be decided" if undecided else ""
    wrong = len(failing) - undecided
    return f"{wrong} of {total} {things} do not converge to the exact series as they should{more}."


def of_simulation(simulation: "Simulation") -> list[str]:
    checks = [
        c.passed
        for c in (simulation.cost, simulation.variance, simulation.mean_cost)
        if c and c.passed is not None
    ]
    body, reference, source = (
        (simulation.case.kind if simulation.case else "model", "assess", "assess")
        if simulation.problem
        else ("rod", "the series", "the exact rod")
    )
    if simulation.stable is False:
        lines = [f"The simulation ran, and this controller does not stabilise the {body}."]
    elif simulation.stable is None and "controller" in simulation.options:
        lines = ["The simulation ran, but there is no verdict on this controller's stability."]
    elif simulation.hardware is not None:
        return of_run(simulation)
    elif not checks:
        lines = [f"The simulation ran, with nothing to check against {reference}."]
    else:
        lines = [
            f"The simulation {'agrees' if all(checks) else 'does not agree'} with {reference}."
        ]
    if cost := simulation.cost:
        lines.append(
            f"Under state feedback it costs {number(cost.simulated)}, "
            f"with {number(cost.remaining, 2)} still to come; "
            f"z₀ᵀPz₀ is {number(cost.expected)} (relative error {cost.relative_error:.1e})."
        )
    if variance := simulation.variance:
        lines.append(
            f"The error's variance is {_average(variance)}; "
            f"the filter's covariance gives {number(variance.expected, 4)}."
        )
    if (
        simulation.stable is not None
        and not simulation.options["noise"]
        and simulation.hardware is None
    ):
        lines.append(f"Under the controller, the run costs {number(simulation.trajectory.cost)}.")
    if mean := simulation.mean_cost:
        lines.append(
            f"The mean cost is {_average(mean)}; {source} gives {number(mean.expected, 4)}."
        )
    return lines


def _average(check: Any) -> str:
    interval = "the run is too short for a confidence interval"
    if check.interval:
        interval = "99.9% interval {} to {}".format(*(number(end, 4) for end in check.interval))
    return f"{number(check.simulated, 4)} ({interval})"
