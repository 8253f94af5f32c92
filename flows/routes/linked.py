"""The multiple-systems route: link the lists, and estimate from their capture tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from pathlib import Path
from typing import Any

import duckdb
import numpy as np
import pandas as pd

from estimation.arrays import Floats, Ints
from estimation.capture_table import CaptureTable, histories
from estimation.census.adjustments import overcount_findings
from estimation.multiple_systems.link_checks import unsettled_findings
from estimation.result import Estimates, Finding, Status
from flows.config.schema import Config
from flows.inputs import decisions_hash
from flows.orchestration.engine import Engine
from flows.preparation import Prepared
from flows.result import Notice
from flows.routes.capture_tables import estimate_tables
from flows.routes.covariates import estimate_with_covariates
from flows.routes.finishing import Adjust
from flows.routes.missed_links import with_link_checks
from linkage.linking.people import settled
from linkage.linking.review import Rows, read_decisions, review_table
from linkage.linking.rules import MOST_SHARING, Decisions, Linkage, link

_PLACEHOLDER_RECORDS = 50


@dataclass(frozen=True)
class Linked:
    estimates: Estimates
    tables: Mapping[str, pd.DataFrame]
    warnings: Sequence[Notice]
    adjust: Adjust | None


def linked_route(
    db: duckdb.DuckDBPyConnection, prepared: Prepared, config: Config, engine: Engine, version: str
) -> Linked:
    """Link first and stratify afterwards, so that each person is counted once."""
    settings = config.multiple_systems
    assert settings is not None
    names = sorted(config.linked_lists)
    lists = [prepared.lists[name] for name in names]
    list_of = np.repeat(np.arange(len(lists)), [len(each.stratum) for each in lists])
    rows = Rows(names, list_of, np.concatenate([each.file_row for each in lists]), version)

    def link_records() -> tuple[Linkage, Decisions]:
        decisions = (
            read_decisions(db, Path(settings.decisions), rows)
            if settings.decisions
            else Decisions.none()
        )
        rules = [
            np.column_stack([np.concatenate([each.keys[key] for each in lists]) for key in rule])
            for rule in settings.rules
        ]
        return link(db, list_of, rules, decisions), decisions

    unlinked = engine
    engine = engine.keyed(names, settings.link_on, decisions_hash(config))
    linkage, decisions = engine.stage("Link the records", link_records)
    engine = engine.keyed(settings, config.seed, config.confidence)
    count = len(prepared.strata.keys)
    placed = np.concatenate([each.stratum for each in lists])
    stratum, disagreeing = settled(linkage, np.where(placed == count, -1, placed))
    history = linkage.history
    by_stratum = np.zeros((count + 1, 2 ** len(names)))  # the last row is for no stratum
    np.add.at(by_stratum, (stratum, history), 1.0)

    def estimated(counts: Floats, engine: Engine) -> Estimates:
        tables = [CaptureTable(tuple(names), row) for row in counts[:-1]]
        options = config.capture_method, settings.share_model, config.execution
        return estimate_tables(prepared.strata, tables, counts[-1].sum(), *options, engine)

    if settings.covariates:
        values = [
            np.concatenate([each.covariates[name] for each in lists])
            for name in settings.covariates
        ]
        people = np.column_stack([stratum, history, *(settled(linkage, v)[0] for v in values)])
        estimates = estimate_with_covariates(people, prepared, config, engine)
    else:
        estimates = estimated(by_stratum, engine)

    review = review_table(linkage, rows)
    account = _account(linkage, settings.link_on) | {
        "people": len(history),
        "reviewed": {"link": len(decisions.link), "do_not_link": len(decisions.do_not_link)},
        "pairs_to_review": len(review),
        "people_in_several_strata": disagreeing,
    }
    checked = replace(estimates.total, status=Status.OK, reasons=(), details={"linkage": account})
    checked = checked.with_findings(unsettled_findings(_doubtful_records(linkage), len(list_of)))
    if config.fields:
        checked = with_link_checks(
            checked, _links_by_pair(history, names), prepared, config, unlinked
        )

    def with_checks(found: Estimates, more: Sequence[Finding] = ()) -> Estimates:
        findings = [*(Finding(checked.status, reason) for reason in checked.reasons), *more]
        return replace(
            found, total=found.total.with_details(**checked.details).with_findings(findings)
        )

    def adjust(overcount: Mapping[str, float], odds_ratio: float) -> Estimates:
        """Records of nobody in the population are on one list. No odds ratio applies here."""
        rates, alone = (
            np.array([overcount.get(name, 0.0) for name in names]),
            1 << np.arange(len(names)),
        )
        asked, counts = by_stratum @ histories(len(names)) * rates, by_stratum.copy()
        counts[:, alone] = np.maximum(counts[:, alone] - asked, 0.0)
        findings = overcount_findings(asked.sum(), (by_stratum - counts).sum())
        return with_checks(estimated(counts, engine.keyed(overcount)), findings)

    exported = {"capture_tables": _as_frame(by_stratum, prepared, names, config), "review": review}
    notices = _notices(linkage, settings.link_on)
    return Linked(with_checks(estimates), exported, notices, adjust if len(names) > 2 else None)


def _links_by_pair(history: Ints, names: Sequence[str]) -> dict[tuple[str, str], int]:
    on, people = histories(len(names)), np.bincount(history, minlength=2 ** len(names))
    return {
        (names[a], names[b]): int(people[on[:, a] & on[:, b]].sum())
        for a, b in combinations(range(len(names)), 2)
    }


def _account(linkage: Linkage, link_on: Sequence[Sequence[str]]) -> dict[str, Any]:
    return {
        "rules": [
            {
                "link_on": rule,
                "links": outcome.links,
                "ambiguous_records": len(np.unique(outcome.ambiguous)),
                "conflicting_records": len(np.unique(outcome.conflicting)),
                "records_on_common_keys": outcome.on_common_keys,
            }
            for rule, outcome in zip(link_on, linkage.rules, strict=True)
        ]
    }


def _doubtful_records(linkage: Linkage) -> int:
    """Those with no usable key, or that stay ambiguous or in conflict."""
    pairs = np.vstack([p for rule in linkage.rules for p in (rule.ambiguous, rule.conflicting)])
    doubtful = linkage.unusable.copy()
    doubtful[linkage.unsettled(pairs).ravel()] = True
    return int(doubtful.sum())


def _notices(linkage: Linkage, link_on: Sequence[Sequence[str]]) -> list[Notice]:
    return [
        Notice(
            "placeholder_key",
            f"{outcome.commonest_key:,} records of one list share a key of {', '.join(rule)}. It "
            f"may be a placeholder: keys that over {MOST_SHARING} records share link nothing.",
        )
        for rule, outcome in zip(link_on, linkage.rules, strict=True)
        if outcome.commonest_key >= _PLACEHOLDER_RECORDS
    ]


def _as_frame(
    cells: Floats, prepared: Prepared, names: Sequence[str], config: Config
) -> pd.DataFrame:
    """The capture tables as `darkfigure table` reads them."""
    stratum, history = np.nonzero(cells)
    keys = pd.DataFrame(
        [*prepared.strata.keys, dict.fromkeys(config.blocks, "")], columns=config.blocks
    )
    on = pd.DataFrame(histories(len(names))[history].astype(int), columns=list(names))
    frame = pd.concat([keys.iloc[stratum].reset_index(drop=True), on[config.linked_lists]], axis=1)
    return pd.concat([frame, pd.Series(cells[stratum, history].astype(int), name="count")], axis=1)
