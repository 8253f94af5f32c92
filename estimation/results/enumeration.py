"""What a list's own count is made of."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class Enumeration(NamedTuple):
    """A list's `records` in some part of the population. Every figure adds up over parts."""

    records: float
    duplicates: float
    unmatchable: float
    # The error of the erroneous records: the part's share of one that all have, and its own.
    shared_sd: float
    variance: float

    @classmethod
    def of(
        cls, kinds: Sequence[float], duplicates_error: float, audit_variance: float = 0.0
    ) -> "Enumeration":
        """From the records of each `RecordKind`.

        Either of a person's two records may be the wrong one, which gives a quarter to the variance
        of each one's part. Duplicates that were set aside as plain copies have no such doubt.
        """
        _, duplicates, unmatchable = kinds
        either = duplicates / 2 if duplicates_error else 0.0
        shared = duplicates_error * duplicates
        return cls(sum(kinds), duplicates, unmatchable, shared, either + audit_variance)

    @classmethod
    def added(cls, parts: Sequence["Enumeration"]) -> "Enumeration":
        return cls(*np.sum(parts, axis=0).tolist())

    def part(self, records: float, share: float) -> "Enumeration":
        """Of some of the records, which hold this `share` of the duplicates."""
        return self._replace(
            records=records, duplicates=share * self.duplicates, shared_sd=share * self.shared_sd
        )

    @property
    def erroneous_sd(self) -> float:
        return float(np.sqrt(self.shared_sd**2 + self.variance))
