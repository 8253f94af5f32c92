"""From stored text to coded records in strata, with their duplicates set aside."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import duckdb
import numpy as np

from estimation.arrays import Flags, Ints, start_compiler
from estimation.errors import InputError
from estimation.parallel import meanwhile, thread_map
from linkage.coding import CodedColumn, Request, Spelt, code_columns, spellings
from linkage.comparing.comparator import Comparator, Kind
from linkage.comparing.scheme import Field, Scheme
from linkage.duplicates import exact_duplicates, identifier_duplicates
from linkage.linking.keys import Key
from linkage.linking.rules import MOST_SHARING
from linkage.preparing.lists import (
    EXACT_DUPLICATE,
    SAME_IDENTIFIER,
    Prepared,
    PreparedList,
    RowCounts,
)
from linkage.preparing.notices import column_notices
from linkage.reading.ingest import StoredList
from linkage.strata import form_strata

# Enough for single years of age. A column with more values names people or places, not kinds.
MOST_CATEGORIES = 120


@dataclass(frozen=True)
class Uses:
    """What the columns are for."""

    fields: Mapping[str, Comparator] = field(default_factory=dict)
    strata: Sequence[str] = ()
    keys: Sequence[Key] = ()
    identifiers: Sequence[Key] = ()  # the keys that make a rule by themselves
    covariates: Sequence[str] = ()
    areas: Sequence[str] = ()
    weights: Sequence[str] = ()
    collapse_duplicates: bool = True

    @property
    def columns(self) -> list[str]:
        """The shared names of the columns that every list must have."""
        keys = (key.column for key in self.keys)
        names = [*self.strata, *self.weights, *self.fields, *self.covariates, *keys]
        return list(dict.fromkeys(names))

    def kind(self, name: str) -> Kind | None:
        """How a column is standardised, if its comparison decides that."""
        kind = self.fields[name].kind if name in self.fields else "text"
        return None if kind == "text" else kind


def prepare(
    db: duckdb.DuckDBPyConnection, lists: Sequence[StoredList], uses: Uses, threads: int = 1
) -> Prepared:
    """Once DuckDB has given up the values, it writes its file while Python works on them."""
    with meanwhile(start_compiler, threads):
        spelt = {name: spellings(db, lists, name) for name in uses.columns}
        file_rows = [stored.file_rows(db) for stored in lists]
    with meanwhile(lambda: db.execute("CHECKPOINT"), threads):
        return _prepared(lists, spelt, file_rows, uses, threads)


def _prepared(
    lists: Sequence[StoredList],
    spelt: Mapping[str, Sequence[Spelt]],
    file_rows: Sequence[Ints],
    uses: Uses,
    threads: int,
) -> Prepared:
    groups = [*uses.covariates, *uses.areas]
    key_kinds: dict[Key, Kind | None] = {
        key: key.kind or ("text" if key.length else uses.kind(key.column)) for key in uses.keys
    }
    wanted: list[Request] = [(name, uses.kind(name)) for name in sorted(uses.fields)]
    wanted += [(name, "text") for name in (*uses.strata, *groups)]
    wanted += [(key.column, kind) for key, kind in key_kinds.items()]
    wanted += [(name, "number") for name in uses.weights]
    requested = code_columns(spelt, list(dict.fromkeys(wanted)))
    coded = {(name, column.kind): column for (name, _), column in requested.items()}

    fields = {name: requested[name, uses.kind(name)] for name in sorted(uses.fields)}
    scheme = Scheme(tuple(Field(name, uses.fields[name], c.values) for name, c in fields.items()))
    strata = form_strata(
        {name: coded[name, "text"] for name in uses.strata}, [s.rows_used for s in lists]
    )
    key_columns = {key: requested[key.column, kind] for key, kind in key_kinds.items()}
    key_codes = {
        key: key.codes(c.padded_values if key.length else c.values)
        for key, c in key_columns.items()
    }
    covariates = {name: coded[name, "text"] for name in groups}
    for name in uses.covariates:
        if (count := len(covariates[name].values)) > MOST_CATEGORIES:
            raise InputError(
                f"The covariate '{name}' has {count:,} values, and at most {MOST_CATEGORIES} can "
                "be modelled. Group them with recode, or move it to strata."
            )
    weights = {name: coded[name, "number"] for name in uses.weights}
    everything = [coded[name] for name in sorted(coded)]
    identifiers = [
        key_columns[key] for key in uses.identifiers if (key.column, "date") not in coded
    ]

    def prepared_list(i: int) -> PreparedList:
        stored = lists[i]
        set_aside, keep = dict(stored.set_aside), np.ones(stored.rows_used, dtype=bool)
        if uses.collapse_duplicates:
            keep = _without_duplicates(everything, identifiers, i, set_aside)
        codes = np.empty((int(keep.sum()), len(fields)), dtype=np.int32)
        for f, column in enumerate(fields.values()):
            codes[:, f] = column.codes[i][keep]
        return PreparedList(
            RowCounts(stored.rows_read, len(codes), set_aside),
            file_rows[i][keep],
            strata.of_record[i][keep],
            codes,
            {key: key_codes[key][c.codes[i][keep]] for key, c in key_columns.items()},
            {name: c.codes[i][keep] for name, c in (covariates | weights).items()},
        )

    done = thread_map(prepared_list, range(len(lists)), threads)
    prepared = {stored.source.name: each for stored, each in zip(lists, done, strict=True)}
    completeness = {
        name: {
            s.source.name: float((codes >= 0).mean())
            for s, codes in zip(lists, c.codes, strict=True)
        }
        for (name, _), c in coded.items()
    }
    categories = {name: c.usual_spellings() for name, c in covariates.items()}
    categories |= {name: c.values.tolist() for name, c in weights.items()}
    warnings = column_notices(lists, coded, strata, uses.strata)
    return Prepared(
        scheme, replace(strata, of_record=()), prepared, categories, completeness, warnings
    )


def _without_duplicates(
    columns: Sequence[CodedColumn],
    identifiers: Sequence[CodedColumn],
    i: int,
    set_aside: dict[str, int],
) -> Flags:
    """Which records of list `i` stay. The others are added to `set_aside`."""
    codes = np.array([column.codes[i] for column in columns]).T
    keep = ~exact_duplicates(codes)
    counts = {EXACT_DUPLICATE: int((~keep).sum())}
    for identifier in identifiers:
        others = codes[keep][:, [column is not identifier for column in columns]]
        keep[keep] = ~identifier_duplicates(identifier.codes[i][keep], others, MOST_SHARING)
    counts[SAME_IDENTIFIER] = int((~keep).sum()) - counts[EXACT_DUPLICATE]
    set_aside.update({reason: count for reason, count in counts.items() if count})
    return keep
