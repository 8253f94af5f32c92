"""Hold the deterministic links against the matches that the linkage-free fit expects."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from estimation.result import Estimate, Finding, Status
from flows.config.schema import Config
from flows.orchestration.engine import Engine
from flows.preparation import Prepared
from flows.routes.auto import auto_route

_CAUTION, _UNRELIABLE = 0.01, 0.05


def with_missed_links(
    total: Estimate,
    links: Mapping[tuple[str, str], int],
    prepared: Prepared,
    config: Config,
    engine: Engine,
) -> Estimate:
    """A population estimate is about inversely proportional to the links that it rests on."""
    pairs: list[dict[str, Any]] = []
    unchecked: list[str] = []
    for names, made in links.items():
        work = partial(auto_route, prepared, names, 0, config, Engine())
        fitted = (
            engine.keyed(names)
            .stage(f"Check the links {len(pairs) + len(unchecked) + 1}/{len(links)}", work)
            .total
        )
        if fitted.status.usable:
            expected, se = fitted.details["matches"], fitted.details["matches_se"]
            pairs.append(
                {
                    "lists": names,
                    "links": made,
                    "expected": expected,
                    "se": se,
                    "missed_share": 1 - made / expected,
                }
            )
        else:
            unchecked.append(" and ".join(f"'{name}'" for name in names))
    findings = []
    if unchecked:
        reason = (
            f"The links between {'; '.join(unchecked)} could not be checked, as [fields] gave no "
            "usable linkage-free fit. Add fields that tell people apart."
        )
        findings.append(Finding(Status.CAUTION, reason))
    if not pairs:
        return total.with_findings(findings)
    share = 1 - sum(pair["links"] for pair in pairs) / sum(pair["expected"] for pair in pairs)
    corrected = None if total.estimate is None else total.estimate * (1 - share)
    clear = [p for p in pairs if abs(p["expected"] - p["links"]) > 2 * p["se"] + 2]
    worst = max(clear, key=lambda pair: abs(pair["missed_share"]), default=None)
    # A bias of over a standard error already spoils the interval.
    tolerated = (
        min(_CAUTION, total.se / total.estimate) if total.se and total.estimate else _CAUTION
    )
    if worst and abs(worst["missed_share"]) > tolerated and corrected is not None:
        missed = worst["missed_share"]
        problem = (
            f"miss about {missed:.1%} of the matches"
            if missed > 0
            else f"make about {-missed:.1%} more links than there are matches"
        )
        reason = (
            f"The rules {problem} between '{worst['lists'][0]}' and '{worst['lists'][1]}'. With "
            f"perfect links the estimate would be roughly {corrected:,.0f}. "
            f"{'Add looser' if missed > 0 else 'Tighten the'} rules, or use [linkage_free]."
        )
        findings.append(
            Finding(Status.UNRELIABLE if abs(missed) > _UNRELIABLE else Status.CAUTION, reason)
        )
    summary = {"missed_share": share, "estimate_with_perfect_links": corrected, "pairs": pairs}
    return total.with_details(missed_links=summary).with_findings(findings)
