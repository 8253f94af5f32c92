"""What a flow that was started from a terminal shares with it, other than through parameters."""

from contextvars import ContextVar
from dataclasses import dataclass

from rich.progress import Progress

from estimation.errors import InputError
from flows.runs.folder import FinishedRun


@dataclass
class Terminal:
    progress: Progress | None = None
    outcome: FinishedRun | InputError | None = None


# Dask pickles the flow with its globals, so the flow must reach this through a function.
_current: ContextVar[Terminal] = ContextVar("terminal")


def attach(progress: Progress) -> Terminal:
    _current.set(terminal := Terminal(progress))
    return terminal


def attached() -> Terminal:
    return _current.get(Terminal())
