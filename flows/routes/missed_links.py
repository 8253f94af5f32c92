"""Hold the deterministic links against the matches that the linkage-free fit expects."""

from collections.abc import Mapping
from functools import partial

from estimation.multiple_systems.link_checks import Links, with_missed_links, with_near_duplicates
from estimation.result import Estimate, Finding, Status
from flows.config.schema import Config
from flows.orchestration.engine import Engine
from flows.preparation import Prepared
from flows.routes.auto import auto_route


def with_link_checks(
    total: Estimate,
    links: Mapping[tuple[str, str], int],
    prepared: Prepared,
    config: Config,
    engine: Engine,
) -> Estimate:
    pairs, unchecked = [], []
    duplicates: dict[str, float] = {}
    for n, (names, made) in enumerate(links.items(), start=1):
        work = partial(auto_route, prepared, names, 0, config, Engine())
        fitted = engine.keyed(names).stage(f"Check the links {n}/{len(links)}", work).total
        if fitted.status.usable:
            pairs.append(
                Links(names, made, fitted.details["matches"], fitted.details["matches_se"])
            )
        else:
            unchecked.append(" and ".join(f"'{name}'" for name in names))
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
