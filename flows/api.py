"""The pipeline for Python programs: DataFrames in, a result out, with no Prefect and no files."""

from collections.abc import Mapping, Sequence
from os import PathLike, fspath
from typing import Any

import pandas as pd

from estimation.errors import InputError
from flows.config.loading import parse_config
from flows.engines.engine import Engine
from flows.pipeline import run_pipeline
from flows.result import Result
from linkage.store import connect

Data = pd.DataFrame | str | PathLike[str]


def estimate(
    lists: Mapping[str, Data | Mapping[str, Any]],
    fields: Mapping[str, str | Mapping[str, Any]] | None = None,
    *,
    strata: Sequence[str] = (),
    **settings: Any,
) -> Result:
    """Estimate the size of the population that `lists` cover.

    Each list is a DataFrame or a path, or a mapping with one of those under "data" and the keys
    of a config's `[lists.NAME]` beside it. All other arguments are the config's top-level keys,
    with a dict for a table. With no method named, `linkage_free={}` is assumed.
    """
    if not isinstance(lists, Mapping):
        raise InputError('Give the lists by name, as in {"census": frame, "survey": other}.')
    tables, frames = {}, {}
    for name, given in lists.items():
        table: dict[str, Any] = dict(given) if isinstance(given, Mapping) else {"data": given}
        data = table.pop("data", table.get("path"))
        if isinstance(data, pd.DataFrame):
            frames[name] = data
        else:
            table["path"] = fspath(data) if isinstance(data, PathLike) else data
        tables[name] = table
    document = {"lists": tables, "fields": fields or {}, "strata": strata}
    if "multiple_systems" not in settings:
        document["linkage_free"] = {}
    config = parse_config(document | settings)
    sources = config.sources(frames)
    with connect(None, config.threads) as db:
        return run_pipeline(sources, config, db, Engine())[0]
