"""`darkfigure serve` as an operator runs it: started, stopped, killed, and asked over HTTP."""

import re
import subprocess
import time
from contextlib import suppress
from datetime import UTC, datetime

import httpx
import psutil

from tests.support.processes import wait_for

ENDED = ("COMPLETED", "FAILED", "CRASHED", "CANCELLED")


class Served:
    """The `command` serves the deployment `name` from `folder`, and logs to a file there."""

    def __init__(self, command, name, folder, env, password=None):
        self.command, self.name, self.folder, self.env = command, name, folder, env
        self.auth = password and tuple(password.split(":"))
        self.process = None

    def start(self):
        with (self.folder / "serve.log").open("w") as log:
            self.process = subprocess.Popen(
                self.command, cwd=self.folder, env=self.env, stdout=log, stderr=log
            )
        return self

    @property
    def log(self):
        return (self.folder / "serve.log").read_text()

    def ready(self):
        def announced():
            assert self.process.poll() is None, self.log
            return re.search(r"UI is at (http://127\.0\.0\.1:\d+)", self.log)

        self.address = wait_for(announced)[1]
        self.deployment = self.ask("GET", f"/deployments/name/darkfigure/{self.name}")["id"]
        return self

    def tree(self):
        parent = psutil.Process(self.process.pid)
        return [parent, *parent.children(recursive=True)]

    def kill(self):
        """As a power cut does: all are frozen first, so that none sees another die."""
        if self.process is None or self.process.poll() is not None:
            return
        frozen = set()
        while running := set(self.tree()) - frozen:
            _each(running, psutil.Process.suspend)
            frozen |= running
        _each(frozen, psutil.Process.kill)
        self._wait(frozen)

    def terminate(self):
        """SIGTERM to every process, as systemd sends it. Returns the seconds until all are gone."""
        tree, started = self.tree(), time.monotonic()
        _each(tree, psutil.Process.terminate)
        self._wait(tree)
        return time.monotonic() - started

    def _wait(self, processes):
        self.process.wait(90)
        wait_for(lambda: not any(map(is_alive, processes)), 90)

    def ask(self, method, path, body=None):
        """The server answers 503 while its database is busy, and clients try again."""

        def answer():
            url = f"{self.address}/api{path}"
            options = {"json": body, "auth": self.auth, "trust_env": False, "timeout": 60}
            response = httpx.request(method, url, **options)
            return response.status_code != 503 and response.raise_for_status()

        return wait_for(answer).json()

    def runs(self, *states):
        """In the order in which they were due."""
        wanted = {"deployment_id": {"any_": [self.deployment]}, "state": {"type": {"any_": states}}}
        body = {"flow_runs": wanted, "sort": "EXPECTED_START_TIME_ASC"}
        return self.ask("POST", "/flow_runs/filter", body)

    def rerun(self, **parameters):
        path = f"/deployments/{self.deployment}/create_flow_run"
        return self.ask("POST", path, {"parameters": parameters})["id"]

    def bring_forward(self):
        """Make the schedule's next run due now."""
        run = wait_for(lambda: [r for r in self.runs("SCHEDULED") if r["auto_scheduled"]])[0]
        now = {"scheduled_time": datetime.now(UTC).isoformat()}
        state = {"type": "SCHEDULED", "state_details": now}
        self.ask("POST", f"/flow_runs/{run['id']}/set_state", {"state": state, "force": True})
        return run["id"]

    def ended(self, run_id):
        def found():
            run = self.ask("GET", f"/flow_runs/{run_id}")
            return run["state_type"] in ENDED and run

        return wait_for(found)

    def logged(self, run_id):
        """The run's log in Prefect, once it is whole."""

        def whole():
            logs = self.ask("POST", "/logs/filter", {"logs": {"flow_run_id": {"any_": [run_id]}}})
            lines = [entry["message"] for entry in logs]
            ends = f"Finished in state {self.ended(run_id)['state_name']}"
            return any(line.startswith(ends) for line in lines) and "\n".join(lines)

        return wait_for(whole)


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def _each(processes, action):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            action(process)
