"""A Prefect server on loopback that lives exactly as long as the process that started it."""

import os
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from tempfile import TemporaryFile

from filelock import FileLock

from estimation.errors import InputError
from flows.faults import Fault
from flows.working_folder import exclude_from_imports

_HOST = "127.0.0.1"
# The first start builds Prefect's database, which can outlast Prefect's own limit of 20 seconds.
_START_SECONDS = 300
_STOP_SECONDS = 10


@contextmanager
def prefect_server(*, full: bool, port: int | None = None) -> Iterator[str]:
    """The address of the configured server, or else of a new one. `full` adds UI and schedules."""
    from prefect.settings import PREFECT_API_URL, get_current_settings, temporary_settings

    _bypass_proxies_on_loopback()
    settings = get_current_settings()
    if settings.api.url:
        if not _answers():
            raise Fault(
                "The server in PREFECT_API_URL does not answer. Start it or unset the variable; "
                "`darkfigure run --direct` needs no server."
            )
        yield settings.ui_url or settings.api.url
        return
    address = f"http://{_HOST}:{(port := _free_port(port, 4200 if full else 0))}"
    settings.home.mkdir(parents=True, exist_ok=True)
    os.environ["PREFECT_API_URL"] = api = f"{address}/api"
    command = [sys.executable, "-m", __name__, str(port), "full" if full else "bare"]
    with TemporaryFile() as log, temporary_settings({PREFECT_API_URL: api}):
        process = None
        try:
            # Two servers must not build the database at once.
            with FileLock(settings.home / "darkfigure.lock"):
                process = subprocess.Popen(
                    command, stdin=subprocess.PIPE, stdout=log, stderr=log, start_new_session=True
                )
                deadline = time.monotonic() + _START_SECONDS
                while not _answers():
                    if process.poll() is not None or time.monotonic() > deadline:
                        log.seek(0)
                        raise Fault(
                            "Prefect's server did not"
                            f" start:\n{log.read()[-600:].decode(errors='replace')}"
                        )
                    time.sleep(0.2)
            yield address
        finally:
            del os.environ["PREFECT_API_URL"]
            if process:
                _stop(process)


def _stop(process: "subprocess.Popen[bytes]") -> None:
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    if process.poll() is None:
        APILogWorker.drain_all(_STOP_SECONDS)
        EventsWorker.drain_all(_STOP_SECONDS)
    try:
        process.communicate(timeout=_STOP_SECONDS)  # closes its input, which tells it to stop
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()


def _answers() -> bool:
    from prefect import get_client

    with get_client(sync_client=True) as client:
        return client.api_healthcheck() is None


def _free_port(asked: int | None, usual: int) -> int:
    for port in (usual, 0) if asked is None else (asked,):
        try:
            with socket.create_server((_HOST, port)) as probe:
                return int(probe.getsockname()[1])
        except OSError:
            continue
    raise InputError(f"The port {asked} is in use. Choose another with --port.")


def _bypass_proxies_on_loopback() -> None:
    exempt = os.environ.get("no_proxy") or os.environ.get("NO_PROXY")
    if exempt != "*":
        hosts = ",".join(filter(None, [exempt, _HOST, "localhost"]))
        os.environ.update(no_proxy=hosts, NO_PROXY=hosts)


def _serve(port: int, full: bool) -> None:
    """Standard input ends when the parent does, however it dies."""
    os.environ.update(
        PREFECT_UI_ENABLED=str(full), PREFECT_UI_API_URL=os.environ["PREFECT_API_URL"]
    )
    import uvicorn
    from prefect.server.api.server import create_app

    server = uvicorn.Server(
        uvicorn.Config(create_app(ephemeral=not full), _HOST, port, log_level="error")
    )

    def watch() -> None:
        sys.stdin.read()
        time.sleep(0.5)  # for the last events to be recorded
        server.should_exit = True
        time.sleep(_START_SECONDS if not server.started else _STOP_SECONDS)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
    server.run()


if __name__ == "__main__":
    exclude_from_imports()
    _serve(int(sys.argv[1]), sys.argv[2] == "full")
