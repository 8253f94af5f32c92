"""Send pieces of work to Dask's workers, and what they have in common only once."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import is_dataclass
from functools import partial
from typing import Any, NamedTuple


class Sealed:
    """Records pass through Prefect and Dask in this, so that neither looks into or prints them."""

    def __init__(self, content: Any) -> None:
        self.content = content

    def __sizeof__(self) -> int:
        """Dask goes by this to send a task to where its data are."""
        from dask.sizeof import sizeof

        return int(sizeof(self.content))


class _Slot(NamedTuple):
    position: int


class Sender:
    """Dataclasses that several pieces share stay on the workers, for as long as stages use them.

    So a worker also keeps what it has worked out from them, such as the letters of every name.
    """

    def __init__(self, client: Any) -> None:
        self._client = client
        self._there: dict[int, tuple[object, Any]] = {}  # by id: the value, and its future

    def parcels(
        self, pieces: Mapping[str, Callable[[], Any]]
    ) -> Iterator[tuple[str, Sealed, list[Any]]]:
        """Each piece's name, and the arguments of `opened`."""
        uses = [value for piece in pieces.values() for value in _dataclasses(piece)]
        counts = Counter(map(id, uses))
        shared = {id(v): v for v in uses if counts[id(v)] > 1 or id(v) in self._there}
        self._there = {
            key: self._there.get(key) or (value, self.sent(value)) for key, value in shared.items()
        }
        for name, piece in pieces.items():
            keys = [key for key in map(id, _dataclasses(piece)) if key in shared]
            slots = {key: _Slot(position) for position, key in enumerate(keys)}
            hollow = _mapped(partial(_by_id, slots), piece)
            yield name, Sealed(hollow), [self._there[key][1] for key in keys]

    def sent(self, value: object) -> Any:
        """As a task and not by `scatter`, so that Dask can make it again if its worker is lost."""
        with large_tasks():
            return self._client.submit(_unchanged, Sealed(value), pure=False)


def opened(work: Sealed, shared: Sequence[Sealed]) -> Callable[[], Any]:
    def filled(value: Any) -> Any:
        return shared[value.position].content if isinstance(value, _Slot) else value

    whole: Callable[[], Any] = _mapped(filled, work.content)
    return whole


def large_tasks() -> AbstractContextManager[Any]:
    """Dask would advise that the workers load the data, which only the first process can."""
    import dask.config

    return dask.config.set({"distributed.admin.large-graph-warning-threshold": "1PB"})


def _unchanged(value: Sealed) -> Sealed:
    return value


def _by_id(replacements: Mapping[int, object], value: object) -> object:
    return replacements.get(id(value), value)


def _dataclasses(piece: Callable[[], Any]) -> list[object]:
    arguments: list[object] = []
    _mapped(arguments.append, piece)
    return [value for value in arguments if is_dataclass(value)]


def _mapped(change: Callable[[Any], Any], value: Any) -> Any:
    """`change` each positional argument of a `partial`, and each item of a plain tuple."""
    if isinstance(value, partial):
        return partial(value.func, *_mapped(change, value.args), **value.keywords)
    return tuple(_mapped(change, v) for v in value) if type(value) is tuple else change(value)
