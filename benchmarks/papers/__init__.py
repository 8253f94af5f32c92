"""The papers' own studies, rerun beside their printed values."""

from typing import NamedTuple


class Figure(NamedTuple):
    """`error` is the standard error of the difference: both Monte Carlo errors, and rounding."""

    study: str
    name: str
    printed: float
    ours: float
    error: float

    @property
    def differs(self) -> bool:
        return not abs(self.ours - self.printed) <= 3 * self.error
