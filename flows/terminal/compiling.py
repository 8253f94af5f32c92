"""Progress bars that say when a stage is waiting for the compiler."""

from numba.core import event
from rich.progress import Progress

_COMPILE = "numba:compile"  # sent only for a kernel that is not in the cache


class ProgressWithCompiler(Progress):
    def start(self) -> None:
        super().start()
        self._listener = _Compiling(self)
        event.register(_COMPILE, self._listener)

    def stop(self) -> None:
        event.unregister(_COMPILE, self._listener)
        super().stop()


class _Compiling(event.Listener):
    """One thread compiles at a time, but a kernel compiles those that it calls."""

    def __init__(self, progress: Progress) -> None:
        self.progress = progress
        self.depth = 0

    def on_start(self, _: event.Event) -> None:
        if not self.depth:
            self.bar = self.progress.add_task("Compile (first run only)", total=None)
        self.depth += 1

    def on_end(self, _: event.Event) -> None:
        if self.depth == 1:
            self.progress.remove_task(self.bar)
        self.depth = max(self.depth - 1, 0)
