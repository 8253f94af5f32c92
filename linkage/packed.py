"""Many short texts in one long one, which takes a quarter of the memory of a list of them."""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import overload

_CHUNK = 10_000
_BETWEEN = "\x1f"  # ASCII's unit separator


class Packed(Sequence[str]):
    """A chunk is one text, or stays a list if any of its own holds the separator."""

    def __init__(self, texts: Sequence[str]) -> None:
        self._length = len(texts)
        self._chunks: list[str | Sequence[str]] = []
        for start in range(0, len(texts), _CHUNK):
            chunk = texts[start : start + _CHUNK]
            joined = _BETWEEN.join(chunk)
            self._chunks.append(joined if joined.count(_BETWEEN) == len(chunk) - 1 else chunk)

    def __len__(self) -> int:
        return self._length

    def __iter__(self) -> Iterator[str]:
        return chain.from_iterable(map(_unpacked, self._chunks))

    @overload
    def __getitem__(self, index: int) -> str: ...
    @overload
    def __getitem__(self, index: slice) -> list[str]: ...
    def __getitem__(self, index: int | slice) -> str | list[str]:
        """Slow: to take many, make a list first."""
        if isinstance(index, slice):
            return list(self)[index]
        chunk, place = divmod(range(self._length)[index], _CHUNK)
        return _unpacked(self._chunks[chunk])[place]


def _unpacked(chunk: str | Sequence[str]) -> Sequence[str]:
    return chunk.split(_BETWEEN) if isinstance(chunk, str) else chunk
