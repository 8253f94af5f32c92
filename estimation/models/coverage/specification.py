"""The coverage model that is asked for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from estimation.capture.terms import Term, names_in
from estimation.corrections.given import Adjustment
from estimation.models.table.method import Method


@dataclass(frozen=True)
class CoverageModel:
    """With `terms` of None they are chosen. `audit` and `trim` give a list's column by its name."""

    terms: Sequence[Term] | None = None
    domains: Sequence[Sequence[str]] = ()
    audit: Mapping[str, str] = field(default_factory=dict)
    trim: Mapping[str, str] = field(default_factory=dict)
    erroneous: Sequence[str] = ()  # the lists whose overcoverage the others are to show
    grouped_by: Sequence[str] = ()  # the columns that tell the groups of an adjustment apart
    adjustment: Adjustment = field(default_factory=Adjustment)
    dependence: Method | None = None  # how three or more lists get their log-linear model

    def for_lists(self, lists: Sequence[str]) -> "CoverageModel":
        """The model of a method that uses only these lists."""
        audit, trim = ({n: each[n] for n in lists if n in each} for each in (self.audit, self.trim))
        erroneous = [name for name in self.erroneous if name in lists]
        return replace(self, audit=audit, trim=trim, erroneous=erroneous)

    @property
    def domain_variables(self) -> list[str]:
        return sorted({name for domain in self.domains for name in domain})

    @property
    def variables(self) -> list[str]:
        """Those that every list must have."""
        return sorted({*names_in(self.terms or ()), *self.domain_variables, *self.grouped_by})
