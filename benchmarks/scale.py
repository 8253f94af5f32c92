"""National scale: python -m benchmarks.scale [peer] [growth] [dense] [one_stratum]"""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measure import Measured, measure, timed
from flows.config.loading import load_config
from flows.preparation import prepare
from linkage.counting.blocks import tally_pairs
from linkage.store import connect, store_lists

NOT_ESTIMATION = ("Read the lists", "Standardise and stratify")


def written(folder: Path, records: int, strata: int) -> Path:
    """Another process writes the lists, so that its memory is not counted."""
    folder /= f"{records}-{strata}"
    measure("-m", "benchmarks.national_lists", folder, str(records), str(strata))
    return folder / "run.toml"


def ours(title: str, config: Path, *settings: str) -> tuple[Measured, float]:
    """The whole command, and the seconds of its estimation stages."""
    out, flags = (
        config.parent / "runs",
        [f"--set={s}" for s in ("execution.reuse=false", *settings)],
    )
    run = measure("-m", "flows", "run", config, "--direct", "--json", "--out", out, *flags)
    document = json.loads(run.output)
    stages = json.loads((out / document["run_id"] / "manifest.json").read_text())["seconds"]
    report(title, run, document["estimates"]["linkage_free"]["total"]["estimate"], config)
    return run, sum(seconds for name, seconds in stages.items() if name not in NOT_ESTIMATION)


def report(title: str, run: Measured, estimate: float, config: Path) -> None:
    error = estimate / (load_config(config).true_size or np.nan) - 1
    print(f"{title}: {run.seconds:.1f} s, {run.gigabytes:.2f} GB, error {error:+.3%}", flush=True)


def peer(folder: Path) -> None:
    ours("Warming the kernel cache", written(folder, 5000, 10))
    config = written(folder, 10**6, 2000)
    point, two_cores = ours("A million records in 2,000 strata", config, "execution.threads=2")
    splink = measure("-m", "benchmarks.splink_peer", config.parent)
    report("Splink", splink, float(splink.output.split()[-1]), config)
    replicated = ours("With 200 replicates", config, "linkage_free.bootstrap=200")[0]
    one_core = ours("On one core", config, "execution.threads=1")[1]
    print(f"{splink.seconds / point.seconds:.2f} times as fast as Splink")
    print(f"Replicates take {replicated.seconds / point.seconds:.2f} times the point estimate")
    print(
        f"Estimation: {two_cores:.1f} s on two cores, {one_core / two_cores:.2f} times as fast as"
        " on one"
    )


def growth(folder: Path) -> None:
    configs = {
        records: written(folder, records, records // 500) for records in (500_000, 5_000_000)
    }
    small, large = (ours(f"{records:,} records", config)[0] for records, config in configs.items())
    print(f"Ten times the records take {large.seconds / small.seconds:.1f} times as long")


def dense(folder: Path) -> None:
    config = load_config(written(folder, 200_000, 1))
    with connect(None, config.threads) as db:
        prepared = prepare(db, store_lists(db, config.sources(), config.columns), config)
    sides, tables = [prepared.records(name) for name in config.lists], np.arange(2)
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
    ours("A million by a million", written(folder, 10**6, 1))


if __name__ == "__main__":
    for study in (peer, growth, dense, one_stratum):
        if study.__name__ in sys.argv[1:] or not sys.argv[1:]:
            with tempfile.TemporaryDirectory() as temporary:
                study(Path(temporary))
