"""darkfigure in processes of its own, with a Prefect home of its own."""

import os
import subprocess
import sys
import time


def environment(home, **more):
    own = {k: v for k, v in os.environ.items() if not k.startswith("PREFECT_")}
    return own | {"PREFECT_HOME": str(home)} | more


def start(*arguments, env=None, **options):
    command = [sys.executable, "-m", "darkfigure", *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(command, env=env, text=True, **pipes | options)


def finish(process):
    out, errors = process.communicate(timeout=400)
    return subprocess.CompletedProcess(process.args, process.returncode, out, errors)


def wait_for(find, seconds=240):
    deadline = time.monotonic() + seconds
    while not (found := find()):
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.02 if seconds < 100 else 0.5)
    return found
