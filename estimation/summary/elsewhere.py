"""The people whom a census has in another area than its survey: misplaced, or moved since."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np
from scipy.special import betaincinv

from estimation.capture.design import Design
from estimation.capture.listing import SurveyMatches
from estimation.computing.arrays import sums
from estimation.results.estimate import Estimate, Estimates


def with_people_elsewhere(
    found: Estimates, matches: SurveyMatches, design: Design, confidence: float
) -> Estimates:
    """Each part's people on the census, times their share in its own sample that is elsewhere.

    The interval is Korn and Graubard's (1998): Clopper and Pearson's, at the effective size of the
    sample. A part has too few areas to show its design effect, so it takes the whole sample's.
    """
    weight = design.weights[matches.area]
    values = weight * matches.elsewhere, weight * matches.anywhere, weight**2 * matches.anywhere
    rate = values[0].sum() / max(values[1].sum(), 1e-300)
    by_area, areas = sums(matches.area, values[0] - rate * values[1]), len(design.weights)
    as_if_independent = max(float(rate * (1 - rate) * values[2].sum()), 1e-300)
    design_effect = max(float(by_area @ by_area) * areas / max(areas - 1, 1) / as_if_independent, 1)

    def shown(parts: Sequence[Estimate]) -> tuple[Estimate, ...]:
        done: list[Estimate] = []
        for table in (list(g) for _, g in groupby(parts, lambda each: list(each.stratum or {}))):
            part = matches.records.part_among([each.stratum or {} for each in table])
            elsewhere, anywhere, squares = (sums(part + 1, v, len(table) + 1)[1:] for v in values)
            size = anywhere**2 / np.maximum(squares, 1e-300) / design_effect
            rates = np.minimum(elsewhere / np.maximum(anywhere, 1e-300), 1.0)
            done += (
                _with_rate(each, design.census, own, n, confidence)
                for each, own, n in zip(table, rates.tolist(), size.tolist(), strict=True)
            )
        return tuple(done)

    return replace(
        found,
        total=shown([found.total])[0],
        strata=shown(found.strata),
        rollups=shown(found.rollups),
        domains=shown(found.domains),
    )


def _with_rate(part: Estimate, census: str, rate: float, size: float, level: float) -> Estimate:
    if census not in part.on_list:
        return part
    figures: list[float | None] = [None] * 3
    if size > 0:
        found, rest, tail = rate * size, (1 - rate) * size, (1 - level) / 2
        lower = betaincinv(found, rest + 1, tail) if found else 0.0
        upper = betaincinv(found + 1, rest, 1 - tail) if rest else 1.0
        figures = [float(share * part.on_list[census]) for share in (rate, lower, upper)]
    names = (f"in_another_area{end}" for end in ("", "_lower", "_upper"))
    return part.with_coverage_figures(census, dict(zip(names, figures, strict=True)))
