"""The pipeline: lists in, a result out. Every way of running darkfigure comes through here."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import duckdb

from estimation.intervals import replicate_findings
from estimation.result import Estimates
from flows.config.schema import Config
from flows.inputs import Inputs, read_inputs
from flows.orchestration.engine import Engine
from flows.output.frames import publishable_frame
from flows.preparation import Prepared, preparation_key, prepare
from flows.result import Result
from flows.routes.auto import auto_route
from flows.routes.finishing import finished
from flows.routes.linked import linked_route
from flows.routes.post_enumeration import in_sampled_areas
from flows.routes.two_class import two_class_route
from linkage.reading.source import Source


def run_pipeline(
    sources: Sequence[Source],
    config: Config,
    db: duckdb.DuckDBPyConnection,
    engine: Engine,
    scratch: Path | None = None,
) -> tuple[Result, Inputs]:
    inputs = engine.stage(
        "Read the lists",
        lambda: read_inputs(db, sources, config.columns, scratch, engine.cache, config.threads),
    )
    engine = engine.keyed(
        {name: file["sha256"] for name, file in inputs.files.items()}, preparation_key(config)
    )
    prepared = engine.stage("Standardise and stratify", lambda: prepare(db, inputs.lists, config))
    engine = engine.keyed(config.execution.batches)

    design = None
    if config.post_enumeration:
        prepared, design = in_sampled_areas(prepared, config)

    estimates, warnings, tables = {}, list(prepared.warnings), {}
    if settings := config.linkage_free:
        found = _linkage_free(prepared, config, engine)
        estimates["linkage_free"] = finished(found, settings.bootstrap, prepared, design, config)
    if linking := config.multiple_systems:
        linked = linked_route(db, prepared, config, engine, inputs.version)
        estimates["multiple_systems"] = finished(
            linked.estimates, linking.bootstrap, prepared, design, config, linked.adjust
        )
        tables, warnings = dict(linked.tables), [*warnings, *linked.warnings]
    if control := config.disclosure:
        # One method only: a second would estimate the cells that the first suppresses.
        first = next(iter(estimates))
        tables["publishable"] = publishable_frame(
            first, estimates[first], control.threshold, control.rounding
        )

    rows = {name: each.rows for name, each in prepared.lists.items()}
    return Result(rows, estimates, warnings, confidence=config.confidence, tables=tables), inputs


def _linkage_free(prepared: Prepared, config: Config, engine: Engine) -> Estimates:
    assert config.linkage_free is not None
    names, replicates = config.compared_lists, config.linkage_free.bootstrap
    prepared.checked_pairs(names)
    engine = engine.keyed(config.linkage_free.model, names)
    if config.linkage_free.model == "auto":
        found = auto_route(prepared, names, replicates, config, engine)
    else:
        found = two_class_route(prepared, config, engine)
    return replace(
        found, total=found.total.with_findings(replicate_findings(replicates, config.confidence))
    )
