"""From stored text to coded records in strata, with their duplicates set aside."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import duckdb
import numpy as np

from estimation.arrays import Flags, Ints, start_compiler
from estimation.errors import InputError
from estimation.parallel import meanwhile, thread_map
from estimation.result import Estimate, Estimates
from flows.config.schema import Config
from flows.notices import column_notices
from flows.result import Notice, RowCounts
from linkage.coding import CodedColumn, Request, Spelt, code_columns, spellings
from linkage.comparing.comparator import Kind
from linkage.comparing.scheme import Field, Scheme
from linkage.duplicates import exact_duplicates, identifier_duplicates
from linkage.linking.keys import Key
from linkage.linking.rules import MOST_SHARING
from linkage.reading.ingest import StoredList
from linkage.records import Records
from linkage.strata import Strata, form_strata

MOST_PAIRS = 10**14
MOST_CATEGORIES = 120
EXACT_DUPLICATE = "exact duplicate"
SAME_IDENTIFIER = "duplicate by identifier"


@dataclass(frozen=True)
class PreparedList:
    """One list's records in use, in the order of its file."""

    rows: RowCounts
    file_row: Ints
    stratum: Ints
    fields: Ints  # a column for each field of the scheme
    keys: Mapping[Key, Ints]
    covariates: Mapping[str, Ints]  # and a survey's areas and weights


@dataclass(frozen=True)
class Prepared:
    scheme: Scheme
    strata: Strata
    lists: Mapping[str, PreparedList]
    categories: Mapping[str, Sequence[str]]  # the values of `covariates`, by code
    completeness: Mapping[str, Mapping[str, float]]  # by column and list
    warnings: Sequence[Notice]

    def records(self, name: str) -> Records:
        """The list in a block for each stratum, and a last one for its records with no stratum."""
        return Records.in_blocks(
            self.lists[name].fields, self.lists[name].stratum, len(self.strata.keys) + 1
        )

    def without_fields(self, names: Sequence[str]) -> "Prepared":
        """The same lists with fewer compared fields, unless that would leave none."""
        kept = [f for f, field in enumerate(self.scheme.fields) if field.name not in names]
        if len(kept) in (0, len(self.scheme.fields)):
            return self
        lists = {name: replace(own, fields=own.fields[:, kept]) for name, own in self.lists.items()}
        return replace(self, scheme=Scheme(tuple(self.scheme.fields[f] for f in kept)), lists=lists)

    def sizes(self, name: str) -> Ints:
        return np.bincount(self.lists[name].stratum, minlength=len(self.strata.keys) + 1)

    def checked_pairs(self, names: Sequence[str]) -> int:
        """The pairs within strata that the linkage-free route would count, if not too many."""
        first, second = (self.sizes(name)[:-1] for name in names)
        if (pairs := int((first * second).sum())) > MOST_PAIRS:
            raise InputError(
                f"The strata hold {pairs:,} pairs, and the limit is {MOST_PAIRS:,}. "
                "Add a stratum variable, such as a region or a year of birth."
            )
        return pairs

    def labelled(self, total: Estimate, strata: Iterable[Estimate]) -> Estimates:
        """Give each stratum its key as the lists spell it, and drop those of other lists only."""
        keyed = (replace(s, stratum=key) for s, key in zip(strata, self.strata.keys, strict=True))
        return Estimates(total, tuple(s for s in keyed if sum(s.details["records"])))


def preparation_key(config: Config) -> object:
    """The settings that `prepare` depends on."""
    lists = [(name, each.model_dump(exclude={"path"})) for name, each in config.lists.items()]
    fields = {name: each.model_dump() for name, each in config.fields.items()}
    return (
        lists,
        fields,
        config.blocks,
        config.keys,
        config.identifiers,
        config.covariates,
        config.collapses_duplicates,
        config.post_enumeration,
    )


def prepare(db: duckdb.DuckDBPyConnection, lists: Sequence[StoredList], config: Config) -> Prepared:
    """Once DuckDB has given up the values, it writes its file while Python works on them."""
    with meanwhile(start_compiler, config.threads):
        spelt = {name: spellings(db, lists, name) for name in config.columns}
        file_rows = [stored.file_rows(db) for stored in lists]
    with meanwhile(lambda: db.execute("CHECKPOINT"), config.threads):
        return _prepared(lists, spelt, file_rows, config)


def _prepared(
    lists: Sequence[StoredList],
    spelt: Mapping[str, Sequence[Spelt]],
    file_rows: Sequence[Ints],
    config: Config,
) -> Prepared:
    def kind_of(name: str) -> Kind | None:
        kind = config.fields[name].comparator().kind if name in config.fields else "text"
        return None if kind == "text" else kind

    comparators = {name: config.fields[name].comparator() for name in sorted(config.fields)}
    design = config.post_enumeration
    groups = [*config.covariates, *([design.area] if design else [])]
    key_kinds: dict[Key, Kind | None] = {
        key: key.kind or ("text" if key.length else kind_of(key.column)) for key in config.keys
    }
    wanted: list[Request] = [(name, kind_of(name)) for name in comparators]
    wanted += [(name, "text") for name in (*config.blocks, *groups)]
    wanted += [(key.column, kind) for key, kind in key_kinds.items()]
    wanted += [(name, "number") for name in config.weights]
    requested = code_columns(spelt, list(dict.fromkeys(wanted)))
    coded = {(name, column.kind): column for (name, _), column in requested.items()}

    fields = {name: requested[name, kind_of(name)] for name in comparators}
    scheme = Scheme(tuple(Field(name, comparators[name], c.values) for name, c in fields.items()))
    strata = form_strata(
        {name: coded[name, "text"] for name in config.blocks}, [s.rows_used for s in lists]
    )
    key_columns = {key: requested[key.column, kind] for key, kind in key_kinds.items()}
    key_codes = {
        key: key.codes(c.padded_values if key.length else c.values)
        for key, c in key_columns.items()
    }
    covariates = {name: coded[name, "text"] for name in groups}
    for name in config.covariates:
        if (count := len(covariates[name].values)) > MOST_CATEGORIES:
            raise InputError(
                f"The covariate '{name}' has {count:,} values, and at most {MOST_CATEGORIES} can "
                "be modelled. Group them with recode, or move it to strata."
            )
    weights = {name: coded[name, "number"] for name in config.weights}
    everything = [coded[name] for name in sorted(coded)]
    identifiers = [
        key_columns[key] for key in config.identifiers if (key.column, "date") not in coded
    ]

    def prepared_list(i: int) -> PreparedList:
        stored = lists[i]
        set_aside, keep = dict(stored.set_aside), np.ones(stored.rows_used, dtype=bool)
        if config.collapses_duplicates:
            keep = _without_duplicates(everything, identifiers, i, set_aside)
        codes = np.empty((int(keep.sum()), len(fields)), dtype=np.int32)
        for f, field in enumerate(fields.values()):
            codes[:, f] = field.codes[i][keep]
        return PreparedList(
            RowCounts(stored.rows_read, len(codes), set_aside),
            file_rows[i][keep],
            strata.of_record[i][keep],
            codes,
            {key: key_codes[key][c.codes[i][keep]] for key, c in key_columns.items()},
            {name: c.codes[i][keep] for name, c in (covariates | weights).items()},
        )

    done = thread_map(prepared_list, range(len(lists)), config.threads)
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
    warnings = column_notices(lists, coded, strata, config.blocks)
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
