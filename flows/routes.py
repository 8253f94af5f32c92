"""Hand each method the settings that it uses, and say on which of them its stages depend."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import duckdb
import pandas as pd

from estimation.census.finishing import finished
from estimation.census.post_enumeration import Design
from estimation.covariates.strata import JointModel
from estimation.intervals import replicate_findings
from estimation.result import Estimates
from estimation.steps import Steps
from flows.config.schema import Config
from flows.inputs import decisions_hash
from flows.output.frames import capture_frame
from linkage.auto.method import estimate_auto
from linkage.linking.method import estimate_from_links
from linkage.linking.sources import Request, linked_by
from linkage.preparing.lists import Notice, Prepared
from linkage.two_class import estimate_by_two_classes


class LinkedRoute(NamedTuple):
    estimates: Estimates
    tables: Mapping[str, pd.DataFrame]
    warnings: Sequence[Notice]


def linkage_free_route(
    prepared: Prepared, design: Design | None, config: Config, steps: Steps
) -> Estimates:
    settings, names = config.linkage_free, config.compared_lists
    assert settings is not None
    replication = config.replication(settings.bootstrap)
    prepared.checked_pairs(names)
    steps = steps.keyed(settings.model, names)
    if settings.model == "auto":
        found = estimate_auto(prepared, names, replication, steps).estimates
    else:
        found = estimate_by_two_classes(prepared, names, settings.known, replication, steps)
    too_few = replicate_findings(settings.bootstrap, config.confidence)
    found = replace(found, total=found.total.with_findings(too_few))
    return finished(found, design, config.finishing, replication)


def linked_route(
    db: duckdb.DuckDBPyConnection,
    prepared: Prepared,
    design: Design | None,
    config: Config,
    steps: Steps,
    version: str,
) -> LinkedRoute:
    settings, names = config.multiple_systems, tuple(sorted(config.linked_lists))
    assert settings is not None
    replication = config.replication(settings.bootstrap)
    decisions = Path(settings.decisions) if settings.decisions else None
    request = Request(db, prepared, names, version, settings.link_on, decisions)
    linking = steps.keyed(names, settings.source, settings.link_on, decisions_hash(config))
    linked = linked_by(settings.source, request, linking)

    joint = JointModel(tuple(settings.covariates), settings.model) if settings.covariates else None
    estimating = linking.keyed(settings, replication)
    found = estimate_from_links(prepared, linked, config.capture_method, joint, estimating, steps)
    tables = capture_frame(
        found.tables, names, prepared.strata.keys, config.blocks, config.linked_lists
    )
    return LinkedRoute(
        finished(found.estimates, design, config.finishing, replication, found.adjust),
        {"capture_tables": tables, **linked.tables},
        linked.warnings,
    )
