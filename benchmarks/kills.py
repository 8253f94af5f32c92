"""Kill `darkfigure serve` and all its processes at random moments, and start it again.

    python -m benchmarks.kills [KILLS]

The schedule is every minute, with Prefect's usual settings, so a kill takes a minute or two.
"""

import json
import random
import shutil
import sys
import tempfile
import time
from collections import Counter
from datetime import UTC, datetime
from pathlib import Path
from statistics import median

import tomli_w

from benchmarks.measure import run_directly
from flows import simulate_lists
from tests.support import PERSON
from tests.support.processes import environment, wait_for
from tests.support.served import ENDED, Served

AT_WORK = ("PENDING", "RUNNING")
IN_START_UP = 0.25  # the chance that the restart after a kill is itself killed
PAST_THE_END = 1.15  # of a run's length, so that some kills come as it ends, or after


def write_project(folder: Path) -> Path:
    lists = simulate_lists(3000, {"a": 0.8, "b": 0.7}, regions=3, seed=5)
    for name, frame in lists.items():
        frame.to_csv(folder / f"{name}.csv", index=False)
    config = {
        "strata": ["region"],
        "lists": {name: {"path": f"{name}.csv"} for name in lists},
        "fields": PERSON,
        "linkage_free": {},
    }
    (folder / "run.toml").write_text(tomli_w.dumps(config))
    return folder / "run.toml"


def next_slot(served: Served) -> str:
    """Wait for the schedule to start a run, and leave that run no work to reuse."""
    run = wait_for(lambda: [r for r in served.runs(*AT_WORK) if r["auto_scheduled"]])[0]
    shutil.rmtree(served.folder / "runs/.darkfigure-cache", ignore_errors=True)
    return run["id"]


def successors(served: Served, run: str) -> list[dict]:
    body = {"flow_runs": {"idempotency_key": {"any_": [f"resumes {run}"]}}}
    return served.ask("POST", "/flow_runs/filter", body)


def kill_repeatedly(served: Served, kills: int, rng: random.Random) -> float:
    """Returns the seconds that a run takes."""
    began = time.monotonic()
    served.start().ready()
    start_up, run = time.monotonic() - began, next_slot(served)
    began = time.monotonic()
    served.ended(run)
    length, run = time.monotonic() - began, next_slot(served)
    moments, working, scheduling = Counter(), [], []
    while moments.total() < kills:
        time.sleep(delay := rng.uniform(0, PAST_THE_END * length))
        before = served.ask("GET", f"/flow_runs/{run}")["state_type"]
        served.kill()
        moments[before] += 1
        if moments.total() < kills and rng.random() < IN_START_UP:
            served.start()
            time.sleep(rng.uniform(0, start_up))
            served.kill()
            moments["START-UP"] += 1

        began = time.monotonic()
        served.start().ready()
        state = served.ended(run)["state_name"]
        assert state in ("Crashed", "Completed"), state
        while served.ended(run)["state_name"] == "Crashed":
            (resumed,) = successors(served, run)
            run = resumed["id"]
        assert served.ended(run)["state_name"] == "Completed"
        if state == "Crashed":
            working.append(time.monotonic() - began)
        run = next_slot(served)
        scheduling.append(time.monotonic() - began)
        assert "Traceback" not in served.log, served.log
        print(
            f"{moments.total():2}: {delay:4.1f} s into a run, {before.lower()} -> {state}; "
            f"the next slot began {scheduling[-1]:.0f} s after the restart",
            flush=True,
        )
    assert served.ended(run)["state_name"] == "Completed"
    print(f"Kills by moment: {dict(moments)}")
    for name, times in (("the resumed run ended", working), ("a new slot began", scheduling)):
        if times:
            print(f"Seconds until {name}: median {median(times):.0f}, most {max(times):.0f}")
    print(f"Flow runs: {dict(Counter(r['state_name'] for r in served.runs(*ENDED)))}")
    return length


def miss_slots(served: Served) -> None:
    """Stay down while three slots pass, and start again with most of a minute to go."""
    before = {run["id"] for run in served.runs(*ENDED)}
    served.kill()
    time.sleep(185 - time.time() % 60)
    restarted = datetime.now(UTC)
    served.start().ready()

    def missed() -> list[dict]:
        runs = [r for r in served.runs("SCHEDULED", *AT_WORK, *ENDED) if r["id"] not in before]
        return [r for r in runs if datetime.fromisoformat(r["expected_start_time"]) < restarted]

    wait_for(lambda: all(run["state_type"] in ENDED for run in missed()))
    print(f"Slots missed in an outage: {[run['state_name'] for run in missed()]}")


def stop(served: Served, length: float) -> None:
    next_slot(served)
    time.sleep(length / 2)
    print(f"SIGTERM to every process, during a run: all gone in {served.terminate():.1f} s")
    assert (served.process.returncode, "Traceback" in served.log) == (0, False), served.log


def main(kills: int = 20) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        config = write_project(folder)
        expected = json.loads(run_directly(config).output)["estimates"]
        command = [sys.executable, "-m", "darkfigure", "serve", config, "--cron", "* * * * *"]
        served = Served([*command, "--port", "0"], "run", folder, environment(folder / "home"))
        try:
            length = kill_repeatedly(served, kills, random.Random(1))
            miss_slots(served)
            stop(served, length)
        finally:
            served.kill()
        found = [json.loads(p.read_text())["estimates"] for p in folder.glob("runs/2*/result.json")]
        print(f"Runs with the estimates of a direct run: {found.count(expected)} of {len(found)}")
        assert found.count(expected) == len(found)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
