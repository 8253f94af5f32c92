"""Estimate under outside knowledge, a step at a time, and allow for the errors of its values."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from estimation.computing.arrays import Floats
from estimation.computing.streams import stream
from estimation.corrections.given import Adjustment
from estimation.path.plan import Plan
from estimation.results.estimate import Estimate, Estimates
from estimation.results.variance import VarianceSource, with_variance

Estimator = Callable[[Adjustment, Plan], Estimates]


def adjusted_in_steps(estimate: Estimator, plan: Plan) -> Estimates:
    """The estimate under all the plan's adjustments. Its details show what each of them did."""
    found = {title: estimate(each, plan) for title, each in plan.adjustment.in_steps().items()}
    *before, last = found
    found[last] = _with_errors_of_the_values(found[last], estimate, plan)
    shown = [
        {"adjustment": title}
        | {name: getattr(each.total, name) for name in ("estimate", "observed", "lower", "upper")}
        for title, each in found.items()
    ]
    return found[last].with_checks([], adjustments=shown) if before else found[last]


def _with_errors_of_the_values(found: Estimates, estimate: Estimator, plan: Plan) -> Estimates:
    """Each value is raised by its standard error in turn. Their errors are taken as independent."""
    alternatives, rough = list(plan.adjustment.alternatives()), plan.with_no_interval()
    if not alternatives or found.total.se is None:
        return found
    base, *moved = (_by_key(estimate(each, rough)) for each in (plan.adjustment, *alternatives))
    replicates, confidence, seed = plan.replication
    deviates = stream(seed, "adjustments").standard_normal((len(moved), replicates))

    def widened(part: Estimate) -> Estimate:
        start = base.get(_key(part), part)
        others = [each.get(_key(part), start) for each in moved]
        return _widened(part, start, others, deviates, confidence)

    return replace(found.with_each(widened), domains=tuple(map(widened, found.domains)))


def _widened(
    part: Estimate, start: Estimate, others: Sequence[Estimate], deviates: Floats, confidence: float
) -> Estimate:
    if start.estimate is None:
        return part
    by_list = {
        name: np.array([other.on_list.get(name, people) - people for other in others])
        for name, people in start.on_list.items()
    }
    errors = {n: np.append(part.on_list_errors.get(n, []), own) for n, own in by_list.items()}
    part = replace(part, on_list_errors=errors)
    moves = np.array([(other.estimate or start.estimate) - start.estimate for other in others])
    if part.lower is None or not (variance := float(moves @ moves)):
        return part
    own = moves @ deviates / variance**0.5
    wider = with_variance(part, VarianceSource.ADJUSTMENTS, variance, own, confidence)
    # No error in an odds ratio takes away anybody who has been seen. One in an overcount does.
    doubtful = ndtri((1 + confidence) / 2) * np.linalg.norm(list(by_list.values()))
    floor = min(part.lower, (part.observed or 0.0) - float(doubtful))
    return replace(wider, lower=max(wider.lower or 0.0, floor))


def _key(part: Estimate) -> frozenset[tuple[str, str]]:
    return frozenset((part.stratum or {}).items())


def _by_key(found: Estimates) -> dict[frozenset[tuple[str, str]], Estimate]:
    return {_key(part): part for part in (*found.domains, *found.strata, found.total)}
