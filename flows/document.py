"""What a run found, as data and as its result document."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import pandas as pd

from estimation.result import Estimates
from linkage.preparing.lists import Notice, RowCounts

FORMAT = 1


@dataclass(frozen=True, repr=False)
class Document:
    """Each method's estimates, by the name of its config table.

    `tables` holds what a run folder has as further CSV files, such as "capture_tables".
    """

    lists: Mapping[str, RowCounts]
    estimates: Mapping[str, Estimates]
    warnings: Sequence[Notice] = ()
    run_id: str | None = None
    confidence: float = 0.95
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict, repr=False, compare=False)

    @property
    def usable(self) -> bool:
        """False if any total is `unreliable` or `not_estimable`."""
        return all(method.total.status.usable for method in self.estimates.values())

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "run_id": self.run_id,
            "confidence": self.confidence,
            "lists": {name: asdict(rows) for name, rows in self.lists.items()},
            "estimates": {name: method.to_dict() for name, method in self.estimates.items()},
            "warnings": [asdict(notice) for notice in self.warnings],
        }

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), indent=1, allow_nan=False)
