"""One run of a config, into a run folder."""

from dataclasses import replace
from pathlib import Path

from flows.config.schema import Config
from flows.engines.cache import Cache
from flows.engines.engine import Engine
from flows.pipeline import run_pipeline
from flows.runs.folder import FinishedRun, RunFolder
from flows.runs.manifest import manifest
from linkage.store import connect


def run_config(config: Config, out: Path, engine: Engine) -> FinishedRun:
    sources = config.sources()
    with RunFolder(out) as folder:
        engine.cache = Cache.under(out) if config.execution.reuse else None
        with connect(folder.database, config.threads, config.execution.memory_gb) as db:
            result, inputs = run_pipeline(sources, config, db, engine, folder.path)
            db.execute("CHECKPOINT")  # closing would hide a full disk
        result = replace(result, run_id=folder.run_id)
        return folder.finish(
            result, config, manifest(result, config, inputs, engine, folder.started)
        )
