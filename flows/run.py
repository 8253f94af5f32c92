"""One run of a config, into a run folder."""

from dataclasses import replace
from pathlib import Path

from flows.config.schema import Config
from flows.orchestration.engine import Engine
from flows.output.manifest import describe_inputs, manifest, version_of
from flows.output.run_folder import FinishedRun, RunFolder
from flows.pipeline import run_pipeline
from linkage.store import connect


def run_config(config: Config, out: Path, engine: Engine) -> FinishedRun:
    sources = [settings.source(name) for name, settings in config.lists.items()]
    inputs = describe_inputs(sources)
    with RunFolder(out) as folder:
        with connect(folder.database, config.threads) as db:
            result = run_pipeline(sources, config, db, engine, folder.path, version_of(inputs))
        result = replace(result, run_id=folder.run_id)
        return folder.finish(
            result, config, manifest(result, config, inputs, engine, folder.started)
        )
