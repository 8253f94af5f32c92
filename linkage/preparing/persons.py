"""A list's rows as persons, by its `id`; and the doubts about an id that may not be a person's."""

from collections.abc import Mapping

import numpy as np

from estimation.computing.arrays import Ints
from estimation.computing.distinct import distinct_rows
from estimation.errors import InputError
from estimation.results import thresholds
from estimation.results.ledger import Notice, moved_by
from linkage.coding.coder import CodedColumn, Coder, Spelt
from linkage.coding.persons import MOST_SPELLINGS, Persons
from linkage.preparing.identity import further_people
from linkage.preparing.notices import about_links
from linkage.preparing.uses import Uses
from linkage.reading.source import Source

# Ids that differ in their case are different ids, if over this share of them are different people.
_UNLIKE_SHARE = 0.25
# A column that changes for over this share of the persons with several rows does not tell two
# apart.
_CHANGING = 0.5


def persons_of(identifier: Spelt) -> Persons:
    name = identifier[0].source.id or ""
    return Persons.sharing(Coder({name: [identifier]}).by_row(name, "text").codes[0])


def persons_by_id(identifier: Spelt, i: int, columns: Mapping[str, CodedColumn]) -> Persons:
    """Ids such as 6Vm9r and 6Vm9R are told apart, if their rows show that they are two people."""
    loosely, (values, place) = persons_of(identifier), identifier
    written = np.unique([raw.strip() for raw in values.raw], return_inverse=True)[1][place]
    written = np.where(loosely.identifier[loosely.of_row] >= 0, written, -1)
    if (respelt := loosely.variety(written) > 1).any():
        several = np.unique(loosely.of_row[further_people(loosely.of_row, columns, i)])
        if respelt[several].sum() > _UNLIKE_SHARE * respelt.sum():
            return Persons.sharing(written)
    return loosely


def persons_by_derived_id(name: str, i: int, coder: Coder, uses: Uses) -> Persons:
    """What is left of an id that lacks a part may well be shared by several people.

    So such rows are one person only if they are also equal in every compared column that stays the
    same between a person's rows. With two parts gone, a row has no id.
    """
    list_name, codes = uses.lists[i], coder.by_row(name, "words").codes[i]
    made = [d for d in uses.derivations_needed if d.name == name and d.applies_to(list_name)][-1]
    gaps = sum(coder.by_row(source, made.kind or "text").codes[i] < 0 for source in made.sources)
    compared = (coder.by_row(column, kind).codes[i] for column, kind in uses.compared.items())
    whole = Persons.sharing(np.where(gaps == 0, codes, -1))
    several = np.bincount(whole.of_row) > 1
    steady = (c for c in compared if (whole.variety(c) > 1).sum() <= _CHANGING * several.sum())
    rest = (np.where(gaps == 1, own, -1) for own in steady)
    person = distinct_rows(np.column_stack([codes, *rest]))[1]
    return Persons.sharing(np.where((codes >= 0) & (gaps < 2), person, -1))


def id_doubts(
    source: Source, persons: Persons, i: int, file_rows: Ints, coder: Coder, uses: Uses
) -> list[Notice]:
    """Refuse an id that is shared by a crowd, and warn of one that may not be a person's."""
    columns = {name: coder.by_row(name, kind) for name, kind in uses.compared.items()}
    variety = np.array([persons.variety(column.codes[i]) for column in columns.values()], dtype=int)
    variety = variety.reshape(-1, len(persons.first_row))
    crowd = 2 * (variety > MOST_SPELLINGS).sum(axis=0) > len(variety) - (len(variety) > 2)
    if crowd.any():
        person = int(crowd.argmax())
        raise InputError(
            f"In {source.label}, the id of row {file_rows[persons.first_row[person]]:,} is on "
            f"{(persons.of_row == person).sum():,} rows, which are plainly different people. If it "
            "stands for no id, add it to missing; or set id to a column that names one person."
        )
    name = source.id or uses.derived_ids[source.name]
    found, where, lists = [], f"In list '{source.name}'", (source.name,)
    merged = len(further_people(persons.of_row, columns, i))
    share = merged / len(persons.first_row)
    if (status := thresholds.MERGED_PEOPLE.status(share)).severity:
        message = (
            f"{where}, about {merged:,} rows are of other people than the rest with their id. "
            f"Check that '{name}' names one person, and not a household or a case."
        )
        found.append(Notice("id_joins_different_people", message, moved_by(share), status, lists))
    if lacking := int((persons.identifier < 0).sum()):
        message = f"{where}, {lacking:,} rows have no '{name}', and each counts as a person."
        found.append(about_links("no_id", message, lists, lacking / len(persons.first_row)))
    strata = [persons.variety(coder.by_row(name, "text").codes[i]) > 1 for name in uses.strata]
    if movers := int(np.any(strata, axis=0).sum()):
        message = (
            f"{where}, {movers:,} persons have rows in several strata, and each is counted in "
            "their commonest. To choose by date, keep one period's rows with where."
        )
        found.append(Notice("several_strata", message))
    return found
