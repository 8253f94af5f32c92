"""From stored text to coded records in strata."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import duckdb
import numpy as np

from estimation.result import Estimate, Estimates
from flows.config.schema import Config
from flows.result import Notice, RowCounts
from linkage.coding import CodedColumn, code_column
from linkage.comparing.scheme import Field, Scheme
from linkage.duplicates import exact_duplicates
from linkage.reading.ingest import StoredList
from linkage.records import Records
from linkage.strata import Strata, form_strata

EXACT_DUPLICATE = "exact duplicate"


@dataclass(frozen=True)
class Prepared:
    """Each list has a block for each stratum, and a last one for its records with no stratum."""

    scheme: Scheme
    strata: Strata
    records: Mapping[str, Records]
    rows: Mapping[str, RowCounts]
    warnings: Sequence[Notice]

    def labelled(self, total: Estimate, strata: Iterable[Estimate]) -> Estimates:
        """Give each stratum its key as the lists spell it, and drop those of other lists only."""
        keyed = (replace(s, stratum=key) for s, key in zip(strata, self.strata.keys, strict=True))
        return Estimates(total, tuple(s for s in keyed if sum(s.details["records"])))


def prepare(db: duckdb.DuckDBPyConnection, lists: Sequence[StoredList], config: Config) -> Prepared:
    comparators = {name: config.fields[name].comparator() for name in sorted(config.fields)}
    columns = {name: code_column(db, lists, name, c.kind) for name, c in comparators.items()}
    scheme = Scheme(tuple(Field(n, comparators[n], column.values) for n, column in columns.items()))
    variables = {name: code_column(db, lists, name, "text") for name in config.strata}
    strata = form_strata(variables, [stored.rows_used for stored in lists])
    records, rows = {}, {}
    for i, stored in enumerate(lists):
        codes = np.column_stack([column.codes[i] for column in columns.values()])
        blocks = Records.in_blocks(codes, strata.of_record[i], len(strata.keys) + 1)
        set_aside = dict(stored.set_aside)
        if config.collapses_duplicates:
            copies = exact_duplicates(np.column_stack([blocks.codes, blocks.block]))
            blocks = blocks.where(~copies)
            set_aside |= {EXACT_DUPLICATE: int(copies.sum())} if copies.any() else {}
        records[stored.source.name] = blocks
        rows[stored.source.name] = RowCounts(stored.rows_read, len(blocks.codes), set_aside)
    return Prepared(scheme, strata, records, rows, _warnings(lists, columns, records))


def _warnings(
    lists: Sequence[StoredList], columns: Mapping[str, CodedColumn], records: Mapping[str, Records]
) -> list[Notice]:
    warnings = []
    for name, column in columns.items():
        for stored, count in zip(lists, column.unreadable, strict=True):
            if count:
                message = (
                    f"In list '{stored.source.name}', {count:,} values of '{name}' could not be "
                    "read, and count as missing."
                )
                warnings.append(Notice("unreadable_values", message))
    for name, blocks in records.items():
        if blocks.sizes[-1]:
            message = f"In list '{name}', {blocks.sizes[-1]:,} records lack a stratum variable."
            warnings.append(Notice("no_stratum", message))
    return warnings
