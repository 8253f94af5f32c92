"""The multiple-systems route, from links of any source to the estimates of their capture tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from estimation.arrays import Floats
from estimation.capture_table import histories
from estimation.census.adjustments import overcount_findings
from estimation.census.finishing import Adjust
from estimation.covariates.strata import JointModel, estimate_with_covariates
from estimation.multiple_systems.method import Method
from estimation.multiple_systems.tables import estimate_tables
from estimation.people import people_of
from estimation.result import Estimate, Estimates, Finding, Status
from estimation.steps import INLINE, Steps
from linkage.covering import Linking
from linkage.linking.missed_links import with_link_checks
from linkage.linking.sources import Linked
from linkage.preparing.lists import Prepared


@dataclass(frozen=True)
class FromLinks:
    """`tables` has a capture table for each stratum, and a last for the people in none."""

    estimates: Estimates
    tables: Floats
    adjust: Adjust | None
    linking: Linking


def estimate_from_links(
    prepared: Prepared,
    linked: Linked,
    method: Method,
    joint: JointModel | None = None,
    steps: Steps = INLINE,
    checking: Steps = INLINE,
) -> FromLinks:
    """People are put in strata after linking, so that each is counted once.

    The links are checked through `checking`, whose work does not depend on them or on `method`.
    """
    names, people = linked.links.lists, people_of(linked.links)
    stratum, disagreeing = people.settled(prepared.stratum_of(names))
    tables = people.tables(stratum, len(prepared.strata.keys) + 1)

    if joint:
        values = (
            np.concatenate([prepared.lists[name].covariates[covariate] for name in names])
            for covariate in joint.covariates
        )
        groups = np.column_stack([stratum, *(people.settled(each)[0] for each in values)])
        estimates = steps.stage(
            "Fit the joint model",
            lambda: estimate_with_covariates(
                people, groups, prepared.strata, prepared.categories, joint, method
            ),
        )
    else:
        estimates = estimate_tables(prepared.strata, names, tables, method, steps)

    account = {"people": round(tables.sum()), "people_in_several_strata": disagreeing}
    checked = replace(estimates.total, status=Status.OK, reasons=(), details={})
    checked = checked.with_details(linkage={**linked.account, **account})
    checked = checked.with_findings(linked.findings)
    if prepared.scheme.fields:
        checked = with_link_checks(checked, tables.sum(axis=0), prepared, names, checking)

    def with_checks(found: Estimates, more: Sequence[Finding] = ()) -> Estimates:
        findings = [*checked.findings, *more]
        return replace(
            found, total=found.total.with_details(**checked.details).with_findings(findings)
        )

    def adjust(overcount: Mapping[str, float], odds_ratio: float) -> Estimates:
        """Records of nobody in the population are on one list. No odds ratio applies here."""
        rates = np.array([overcount.get(name, 0.0) for name in names])
        asked, alone = tables @ histories(len(names)) * rates, 1 << np.arange(len(names))
        fewer = tables.copy()
        fewer[:, alone] = np.maximum(fewer[:, alone] - asked, 0.0)
        found = estimate_tables(prepared.strata, names, fewer, method, steps.keyed(overcount))
        return with_checks(found, overcount_findings(asked.sum(), (tables - fewer).sum()))

    about = Estimate(details=checked.details).with_findings(checked.findings)
    linking = Linking(linked.links, about, checked.details.get("design_effect", 1.0))
    return FromLinks(with_checks(estimates), tables, adjust if len(names) > 2 else None, linking)
