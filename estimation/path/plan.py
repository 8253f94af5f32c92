"""What the path is asked to do."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from estimation.corrections.given import Adjustment
from estimation.models.coverage.specification import CoverageModel
from estimation.models.table.method import Method
from estimation.results.intervals import Replication
from estimation.summary.conclusion import SENSITIVITY


@dataclass(frozen=True)
class Plan:
    replication: Replication
    method: Method | None = None  # for capture tables; with none, the estimate is linkage-free
    joint_model: str | None = None  # a formula or a criterion, for lists and covariates together
    coverage: CoverageModel | None = None
    looks: bool = True  # whether to try covariates for a coverage model that has none
    adjustment: Adjustment = field(default_factory=Adjustment)
    rollups: Sequence[Sequence[str]] | None = None
    sensitivity: float = SENSITIVITY

    def with_no_interval(self) -> "Plan":
        method = self.method and replace(self.method, replicates=0)
        return replace(self, replication=self.replication._replace(replicates=0), method=method)
