"""The checks that set the status of an `auto` estimate. docs/auto.md lists the thresholds."""

from collections.abc import Sequence

import numpy as np

from estimation.arrays import Floats, Ints
from estimation.errors import counted
from estimation.linkage_free.auto.across import Lost
from estimation.linkage_free.auto.diagnostics import Diagnostics
from estimation.linkage_free.auto.evidence import Evidence
from estimation.linkage_free.auto.match_model import Dependence
from estimation.linkage_free.auto.second_records import SecondRecords
from estimation.linkage_free.auto.selection import Matches
from estimation.linkage_free.auto.within import Within
from estimation.linkage_free.common_checks import NO_OVERLAP, direction_findings, few_matches
from estimation.linkage_free.patterns import EQUAL
from estimation.result import Finding, Status

_STRONGER = "Add a field that tells people apart, or compare names and dates with the presets."
_FEW_DUPLICATES = 0.005


def graded(value: float, caution: float, unreliable: float) -> Status:
    if value > unreliable:
        return Status.UNRELIABLE
    return Status.CAUTION if value > caution else Status.OK


def overlap_findings(matches: Matches) -> list[Finding]:
    fit = matches.fit
    doubtful = fit.total < 2 * matches.sd and fit.extrapolated > 0.5 * fit.total
    return [NO_OVERLAP] if doubtful or fit.matches.max() < 0.5 else []


def fit_findings(evidence: Evidence, matches: Matches, diagnostics: Diagnostics) -> list[Finding]:
    fit, table = matches.fit, evidence.table
    findings = [
        *direction_findings(table.layout, table.patterns, diagnostics.m, diagnostics.u),
        *_slight_overlap(evidence, fit.total),
        *_extrapolation(matches),
        *_rivals(matches),
        *_misfit(diagnostics),
        *_copied_list(evidence, matches),
    ]
    if not fit.converged:
        reason = f"EM did not converge in {fit.steps:,} steps. {_STRONGER}"
        findings.append(Finding(Status.UNRELIABLE, reason))
    return [finding for finding in findings if finding.status is not Status.OK]


def lost_findings(lost: Lost, inside: float) -> list[Finding]:
    rate = lost.total / (inside + lost.total)
    findings = []
    if rate > 0.001:
        reason = (
            f"{rate:.1%} of the matches have a different or missing stratum in one list. The "
            "estimate is corrected for them; a more reliable stratum variable would need less."
        )
        findings.append(Finding(graded(rate, 0.1, 0.5), reason))
    if lost.unmeasured > 0.02 * inside:
        reason = (
            "The fields are too weak to find matches across strata. If the stratum variable has "
            f"errors, the estimate may be up to {lost.unmeasured / inside:.0%} too high. "
            + _STRONGER
        )
        findings.append(Finding(Status.CAUTION, reason))
    if lost.repeated > _FEW_DUPLICATES:
        reason = (
            "Some people seem to have records in two strata of one list, which would make the "
            f"estimate roughly {lost.repeated:.1%} too high. It is not corrected for them: remove "
            "them at the source, or compare with a run without strata."
        )
        findings.append(Finding(graded(lost.repeated, _FEW_DUPLICATES, 0.07), reason))
    return findings


def look_alike_findings(within: Within, second: SecondRecords) -> list[Finding]:
    """Second records that both lists hold find partners, and so pass for different people."""
    doubtful = within.one_person(within.household) & ~second.classes
    if (share := within.members[doubtful].sum()) <= _FEW_DUPLICATES:
        return []
    differing = np.flatnonzero(within.differing[doubtful].any(axis=0))
    fields = " or ".join(f"'{within.table.layout.fields[f].name}'" for f in differing)
    reason = (
        f"About {share:.1%} of the records repeat another of their list in all but {fields}, and "
        "were taken for different people. If they are not, the estimate is too high by that "
        "share or more: remove them at the source."
    )
    return [Finding(graded(share, _FEW_DUPLICATES, 0.1), reason)]


def duplicate_findings(
    names: Sequence[str], exact: Sequence[int], near: Floats, records: Ints
) -> list[Finding]:
    """Each argument has an entry for each list."""
    findings = []
    if where := [
        f"{counted(n, 'near duplicate')} in '{name}'"
        for name, n in zip(names, near, strict=True)
        if n > 0.5
    ]:
        effect = (records / np.maximum(records - near, 1)).prod() - 1
        reason = (
            f"The estimate is corrected for about {' and '.join(where)}, and would be {effect:.2%} "
            "higher if they were different people. Removing them at the source is safer."
        )
        grave = (near / records).max() > 0.3
        findings.append(
            Finding(Status.UNRELIABLE if grave else graded(effect, 0.02, np.inf), reason)
        )
    for name, copies, rest in zip(names, exact, records, strict=True):
        if copies > 0.1 * rest:
            reason = (
                f"In list '{name}', {copies:,} records equal another in every field, and were set "
                "aside. If they are different people, add a field that tells them apart."
            )
            findings.append(Finding(Status.CAUTION, reason))
    return findings


def _extrapolation(matches: Matches) -> list[Finding]:
    """Extrapolation is as good as the model, so much of it is fatal only beside dependence."""
    fit = matches.fit
    share = fit.extrapolated / fit.total
    dependent = fit.dependence > Dependence.INDEPENDENT or len(fit.parameters.classes.profile) > 1
    reason = (
        f"{share:.0%} of the matches are extrapolated from the model, and not plainly seen in any "
        f"pair. {_STRONGER}"
    )
    return [Finding(graded(share, 0.08, 0.4 if dependent else 0.9), reason)]


def _rivals(matches: Matches) -> list[Finding]:
    """A model that the data reject counts for a third: it still shows how much is assumed."""
    chosen = matches.fit
    spread = {
        kind: abs(chosen.total / max(matches.rivals[kind].total, 1e-9) - 1)
        for kind in matches.telling_rivals
    }
    weighed = max(gap / (3 if kind < chosen.dependence else 1) for kind, gap in spread.items())
    reason = (
        f"Other models of how errors come together move the estimate by up to "
        f"{max(spread.values()):.1%}. {_STRONGER}"
    )
    return [Finding(graded(weighed, 0.02, 0.1), reason)]


def _misfit(diagnostics: Diagnostics) -> list[Finding]:
    if diagnostics.p_value > 0.001 or not diagnostics.patterns:
        return []
    worst = diagnostics.patterns[0]["pattern"]
    where = ", ".join(f"{name} is {grade}" for name, grade in worst.items())
    reason = (
        f"The model fits poorly, which puts {min(diagnostics.misfit, 1):.0%} of the matches in "
        f"doubt, most where {where}. Look for two fields that repeat each other, or for a part of "
        "a list that is coded differently."
    )
    return [Finding(graded(diagnostics.misfit, 0.025, 0.12), reason)]


def _slight_overlap(evidence: Evidence, matches: float) -> list[Finding]:
    shorter = evidence.sizes.sum(axis=0).min()
    if matches > min(7 + 0.003 * shorter, 0.05 * shorter):
        return few_matches(matches)
    reason = (
        f"Only {matches:.1f} matches among {shorter:,} records: a few look-alikes would give as "
        "many in lists that do not overlap at all. Check that they cover the same population."
    )
    return [Finding(Status.UNRELIABLE, reason)]


def _copied_list(evidence: Evidence, matches: Matches) -> list[Finding]:
    """Independent lists miss different people; a list that is wholly in the other is suspect."""
    fit, table = matches.fit, evidence.table
    alone = evidence.sizes.sum(axis=0) - fit.total
    flawless = (table.layout.grades[table.slots] <= EQUAL).all(axis=1)
    copied = fit.row_matches[flawless].sum() > 0.995 * fit.total
    if alone.min() > 0.002 * fit.total + 0.5 * copied:
        return []
    reason = (
        "Practically every record of one list is on the other"
        + (", letter for letter" if copied else "")
        + ". Check that they are separate sources: if one was made from the other, the people "
        "that both miss cannot be estimated."
    )
    return [
        Finding(
            Status.UNRELIABLE
            if copied and np.max(alone) < 0.002 * fit.total + 0.5
            else Status.CAUTION,
            reason,
        )
    ]
