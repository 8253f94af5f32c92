"""The engine that runs the pipeline's stages in this process, and times them."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import TypeVar

from rich.progress import Progress

Batch = TypeVar("Batch")
Output = TypeVar("Output")


class Engine:
    """The pipeline hands all its work to an engine. Subclasses change only how a piece is run."""

    name = "direct"

    def __init__(self, progress: Progress | None = None) -> None:
        self.progress = progress or Progress(disable=True)
        self.seconds: dict[str, float] = {}

    def stage(self, title: str, work: Callable[[], Output]) -> Output:
        with self._watched(title, 1) as advance:
            output = self._run(title, work)
            advance()
        return output

    def batches(
        self, title: str, work: Callable[[Batch], Output], batches: Sequence[Batch]
    ) -> list[Output]:
        outputs = []
        with self._watched(title, len(batches)) as advance:
            for number, batch in enumerate(batches, start=1):
                outputs.append(self._run(f"{title} {number}/{len(batches)}", partial(work, batch)))
                advance()
        return outputs

    def _run(self, title: str, work: Callable[[], Output]) -> Output:
        return work()

    @contextmanager
    def _watched(self, title: str, steps: int) -> Iterator[Callable[[], None]]:
        # A bar with no total pulses, which suits a stage of one step.
        bar = self.progress.add_task(title, total=steps if steps > 1 else None)
        started = time.perf_counter()
        yield partial(self.progress.advance, bar)
        self.progress.update(bar, total=max(steps, 1), completed=max(steps, 1))
        self.seconds[title] = round(time.perf_counter() - started, 3)
