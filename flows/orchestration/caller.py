"""What a flow shares with the process that started it, other than through parameters."""

import multiprocessing
import os
import threading
from contextvars import ContextVar
from dataclasses import dataclass

from rich.progress import Progress

from estimation.errors import InputError
from flows.faults import Fault
from flows.runs.folder import FinishedRun


@dataclass
class Terminal:
    progress: Progress | None = None
    outcome: FinishedRun | InputError | Fault | None = None


# Dask pickles the flow with its globals, so the flow must reach this through a function.
_current: ContextVar[Terminal] = ContextVar("terminal")


def attach(progress: Progress) -> Terminal:
    _current.set(terminal := Terminal(progress))
    return terminal


def attached() -> Terminal:
    return _current.get(Terminal())


def end_with_parent() -> None:
    """The next `serve` resumes the run of one that was killed, so this run must not go on."""
    if parent := multiprocessing.parent_process():

        def watch() -> None:
            parent.join()
            os._exit(1)

        threading.Thread(target=watch, daemon=True).start()
