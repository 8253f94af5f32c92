"""The pipeline: lists in, a result out. Every way of running darkfigure comes through here."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import duckdb

from estimation.intervals import replicate_findings
from flows.config.schema import Config
from flows.orchestration.engine import Engine
from flows.preparation import prepare
from flows.result import Result
from flows.routes.auto import auto_route
from flows.routes.two_class import two_class_route
from linkage.reading.source import Source
from linkage.store import store_lists


def run_pipeline(
    sources: Sequence[Source],
    config: Config,
    db: duckdb.DuckDBPyConnection,
    engine: Engine,
    scratch: Path | None = None,
) -> Result:
    lists = engine.stage(
        "Read the lists", lambda: store_lists(db, sources, config.columns, scratch)
    )
    prepared = engine.stage("Standardise and stratify", lambda: prepare(db, lists, config))

    estimates = {}
    if config.linkage_free:
        route = auto_route if config.linkage_free.model == "auto" else two_class_route
        found = route(prepared, config, engine)
        few = replicate_findings(config.linkage_free.bootstrap, config.confidence)
        estimates["linkage_free"] = replace(found, total=found.total.with_findings(few))

    return Result(prepared.rows, estimates, prepared.warnings)
