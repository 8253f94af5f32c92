"""National scale: python -m benchmarks.scale [peer] [growth] [dense] [one_stratum]"""

import json
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.measure import Measured, measure, timed
from flows.config.loading import load_config
from linkage.counting.blocks import tally_pairs
from linkage.preparing.method import prepare
from linkage.store import connect, store_lists

NOT_ESTIMATION = ("Read the lists", "Standardise and stratify")


def written(folder: Path, records: int, strata: int) -> Path:
    """Another process writes the lists, so that its memory is not counted."""
    folder /= f"{records}-{strata}"
    measure("-m", "benchmarks.national_lists", folder, str(records), str(strata))
    return folder / "run.toml"


class Run(NamedTuple):
    seconds: float
    gigabytes: float
    error: float
    estimation: float = np.nan  # the seconds of those stages
    counting: float = np.nan  # and of the stages that Dask would share out


def scored(run: Measured, estimate: float, config: Path) -> Run:
    return Run(run.seconds, run.gigabytes, estimate / (load_config(config).true_size or np.nan) - 1)


def ours(config: Path, *settings: str) -> Run:
    """The whole command, with no report unless the `settings` ask for one."""
    out = config.parent / "runs"
    flags = [f"--set={s}" for s in ("execution.reuse=false", "report=false", *settings)]
    run = measure("-m", "flows", "run", config, "--direct", "--json", "--out", out, *flags)
    document = json.loads(run.output)
    stages = json.loads((out / document["run_id"] / "manifest.json").read_text())["seconds"]
    estimation = sum(seconds for name, seconds in stages.items() if name not in NOT_ESTIMATION)
    counting = sum(s for name, s in stages.items() if "Compare" in name and "pilot" not in name)
    total = document["estimates"]["linkage_free"]["total"]
    return scored(run, total["estimate"], config)._replace(estimation=estimation, counting=counting)


def splink(config: Path) -> Run:
    run = measure("-m", "benchmarks.splink_peer", config.parent)
    return scored(run, float(run.output.split()[-1]), config)


def fastest(rounds: int, contenders: dict[str, Callable[[], Run]]) -> list[Run]:
    """They take turns, and each keeps its best times, so that a busy spell favours none."""
    runs = [[contender() for contender in contenders.values()] for _ in range(rounds)]
    best = [
        Run(*np.min(own, axis=0))._replace(gigabytes=max(run.gigabytes for run in own))
        for own in zip(*runs, strict=True)
    ]
    for title, run in zip(contenders, best, strict=True):
        line = f"{title}: {run.seconds:.1f} s, {run.gigabytes:.2f} GB, error {run.error:+.3%}"
        stages = f"; {run.estimation:.1f} s estimating, of which {run.counting:.1f} s counting"
        print(line + (stages if run.estimation > 0 else ""), flush=True)
    return best


def peer(folder: Path) -> None:
    config = written(folder, 10**6, 2000)
    point, other, _, replicated, one_core = fastest(
        5,
        {
            "A million records in 2,000 strata": partial(ours, config, "execution.threads=2"),
            "Splink": partial(splink, config),
            "With the report": partial(ours, config, "report=true"),
            "With 200 replicates": partial(ours, config, "linkage_free.bootstrap=200"),
            "On one core": partial(ours, config, "execution.threads=1"),
        },
    )
    print(f"{other.seconds / point.seconds:.2f} times as fast as Splink")
    print(f"Replicates take {replicated.seconds / point.seconds:.2f} times the point estimate")
    print(f"Two cores estimate {one_core.estimation / point.estimation:.2f} times as fast as one")


def growth(folder: Path) -> None:
    sizes = 500_000, 5_000_000
    small, large = fastest(
        2, {f"{n:,} records": partial(ours, written(folder, n, n // 500)) for n in sizes}
    )
    print(f"Ten times the records take {large.seconds / small.seconds:.1f} times as long")


def dense(folder: Path) -> None:
    config = load_config(written(folder, 200_000, 1))
    with connect(None, config.threads) as db:
        prepared = prepare(db, store_lists(db, config.sources(), config.columns), config.uses)
    sides, tables = [prepared.records(name) for name in config.lists], np.arange(2)
    tally_pairs(prepared.scheme, *(side.rows(0, 100) for side in sides), tables)  # compiles
    (sparse, found), (every, expected) = (
        timed(
            lambda d=d: tally_pairs(
                prepared.scheme, *sides, tables, threads=config.threads, dense=d
            )
        )
        for d in (False, True)
    )
    equal = np.array_equal(found.counts, expected.counts)
    print(
        f"Indexed {sparse:.1f} s, dense {every:.1f} s: {every / sparse:.1f} times as fast; equal:"
        f" {equal}"
    )


def one_stratum(folder: Path) -> None:
    fastest(1, {"A million by a million": partial(ours, written(folder, 10**6, 1))})


if __name__ == "__main__":
    for study in (peer, growth, dense, one_stratum):
        if study.__name__ in sys.argv[1:] or not sys.argv[1:]:
            with tempfile.TemporaryDirectory() as temporary:
                study(Path(temporary))
