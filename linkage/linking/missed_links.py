"""Hold the links against the matches that the linkage-free fit expects."""

from collections.abc import Sequence
from functools import partial
from itertools import combinations

from estimation.arrays import Floats
from estimation.capture_table import histories
from estimation.multiple_systems.link_checks import (
    LinkCount,
    with_missed_links,
    with_near_duplicates,
)
from estimation.replication import Replication
from estimation.result import Estimate, Finding, Status
from estimation.steps import Inline, Steps
from linkage.auto.method import estimate_auto
from linkage.preparing.lists import Prepared


def with_link_checks(
    total: Estimate, table: Floats, prepared: Prepared, names: Sequence[str], steps: Steps
) -> Estimate:
    """`table` is the capture table that the links gave for the lists `names`."""
    on, list_pairs = histories(len(names)), list(combinations(range(len(names)), 2))
    pairs, unchecked = [], []
    duplicates: dict[str, float] = {}
    for n, (a, b) in enumerate(list_pairs, start=1):
        two, made = (names[a], names[b]), round(table[on[:, a] & on[:, b]].sum())
        work = partial(_fitted, prepared, two, Inline(steps.threads, steps.most_batches))
        fitted = steps.keyed(two).stage(f"Check the links {n}/{len(list_pairs)}", work)
        if fitted.status.usable:
            pairs.append(
                LinkCount(two, made, fitted.details["matches"], fitted.details["matches_se"])
            )
            effect = max(fitted.details["design_effect"], total.details.get("design_effect", 1.0))
            total = total.with_details(design_effect=effect)
        else:
            unchecked.append(" and ".join(f"'{name}'" for name in two))
        for name, found in fitted.details.get("duplicates", {}).items():
            share = found["near"] / len(prepared.lists[name].stratum)
            duplicates[name] = min(share, duplicates.get(name, 1.0))
    if unchecked:
        reason = (
            f"The links between {'; '.join(unchecked)} could not be checked, as [fields] gave no "
            "usable linkage-free fit. Add fields that tell people apart."
        )
        total = total.with_findings([Finding(Status.CAUTION, reason)])
    return with_near_duplicates(with_missed_links(total, pairs), duplicates)


def _fitted(prepared: Prepared, names: Sequence[str], steps: Steps) -> Estimate:
    return estimate_auto(prepared, names, Replication(replicates=0), steps).estimates.total
