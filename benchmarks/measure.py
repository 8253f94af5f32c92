"""Time and peak memory of a function or a command."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, TypeVar

Output = TypeVar("Output")


class Measured(NamedTuple):
    seconds: float
    gigabytes: float
    output: str
    cpu_seconds: float


def timed(work: Callable[[], Output]) -> tuple[float, Output]:
    started = time.perf_counter()
    output = work()
    return time.perf_counter() - started, output


def measure(*arguments: str | Path) -> Measured:
    """Run Python with `arguments` in a new process. Needs Linux, for the peak memory."""
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as errors:
        started = time.perf_counter()
        process = subprocess.Popen([sys.executable, *arguments], stdout=out, stderr=errors)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        process.returncode = os.waitstatus_to_exitcode(status)
        out.seek(0)
        errors.seek(0)
        if process.returncode not in (0, 3):
            raise RuntimeError(errors.read())
        cpu_seconds = usage.ru_utime + usage.ru_stime
        return Measured(seconds, usage.ru_maxrss * 1024 / 1e9, out.read(), cpu_seconds)


def run_directly(config: Path, *settings: str) -> Measured:
    """The whole `darkfigure run --direct --json` command, into a fresh folder."""
    overrides = [part for setting in settings for part in ("--set", setting)]
    with tempfile.TemporaryDirectory() as out:
        return measure("-m", "flows", "run", config, "--direct", "--json", "--out", out, *overrides)


def run_bounded(config: Path, *settings: str) -> tuple[float, Measured]:
    """The least `execution.memory_gb` that is accepted, and the run under it."""
    flags = [f"--set={setting}" for setting in settings]
    bound = json.loads(measure("-m", "flows", "check", config, "--json", *flags).output)[
        "memory_gb"
    ]
    return bound, run_directly(config, *settings, f"execution.memory_gb={bound}")
