"""Kill a run at 20 random moments. Each time, the same command must end in the same estimates."""

import json
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.measure import timed
from flows.example import write_example
from tests.support.processes import environment, finish, start

KILLS, THROUGH_PREFECT = 20, 4


def main(folder: Path) -> None:
    write_example(folder)
    rng, same = np.random.default_rng(1), 0

    def command(out: str, direct: bool) -> tuple[object, ...]:
        return (
            "run",
            folder / "census.toml",
            "--json",
            "--out",
            folder / out,
            *["--direct"] * direct,
        )

    env, seconds = environment(folder / "prefect"), {}
    for direct in (False, True):
        seconds[direct], whole = timed(
            lambda d=direct: finish(start(*command(f"whole-{d}", d), env=env))
        )
    for kill in range(KILLS):
        arguments = command(f"runs-{kill}", direct := kill >= THROUGH_PREFECT)
        process = start(*arguments, env=env)
        time.sleep(rng.uniform(0.1, 0.9) * min(seconds[direct], 3 * seconds[True]))
        process.kill()
        finish(process)
        again = finish(start(*arguments, env=env))
        same += (
            again.returncode == 0
            and json.loads(again.stdout)["estimates"] == json.loads(whole.stdout)["estimates"]
        )
    print(f"{same} of {KILLS} killed runs ended in the uninterrupted estimates.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
