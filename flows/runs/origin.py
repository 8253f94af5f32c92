"""How a run was asked for, which tells it from the others in its folder."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self


@dataclass(frozen=True)
class Origin:
    """A config file, and each KEY=VALUE that was `overridden` in it.

    A run of a schedule has a `slot`, the time that it was due, which stays when it is tried again.
    """

    config: str | None = None
    overridden: Sequence[str] = ()
    slot: str | None = None
    repeat_of: str | None = None

    @classmethod
    def of(cls, config: Path, overridden: Sequence[str], slot: str | None = None) -> Self:
        return cls(str(config.absolute()), tuple(overridden), slot)
