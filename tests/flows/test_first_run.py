"""What a new installation does while it waits, and what it shows."""

import numba
import psutil
import pytest

from flows.cli import rehearsal
from flows.config.loading import load_config
from flows.terminal.summary import progress_bars

AUTO = "linkage_free.model='auto'"


def test_a_bar_shows_while_the_compiler_works():
    shown = []

    @numba.extending.overload(marker := lambda: None)
    def look():
        shown.append([task.description for task in progress.tasks])
        return lambda: None

    with progress_bars() as progress:
        numba.njit(lambda: marker())()
        assert progress.tasks == []
    assert shown[0] == ["Compile (first run only)"]


@pytest.fixture
def rehearsals(project, tmp_path, monkeypatch):
    """The processes that a run with these overrides has beside it."""
    (folder := tmp_path / "kernels").mkdir()
    monkeypatch.setattr(rehearsal, "kernel_folder", lambda: folder)

    def started(*overrides):
        before = set(psutil.Process().children())
        with rehearsal.rehearsing(load_config(project / "run.toml", overrides)):
            new = set(psutil.Process().children()) - before
        assert not any(process.is_running() for process in new)
        return len(new)

    return started


def test_auto_is_rehearsed_once_for_each_version_and_only_with_a_spare_core(
    rehearsals, monkeypatch
):
    assert rehearsals(AUTO, "execution.threads=2") == 1
    assert rehearsals(AUTO, "execution.threads=1") == 0
    assert rehearsals("linkage_free.model='two-class'", "execution.threads=2") == 0
    rehearsal._rehearse()
    assert rehearsals(AUTO, "execution.threads=2") == 0
    monkeypatch.setattr(rehearsal, "code_version", lambda: "later")
    assert rehearsals(AUTO, "execution.threads=2") == 1
