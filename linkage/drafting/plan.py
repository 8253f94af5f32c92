"""From the columns of all the lists to what a config says: ids, fields and covariates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date

from estimation.errors import InputError
from linkage.drafting.columns import Column, with_rows
from linkage.drafting.fields import covariates_among, fields_among, spare
from linkage.drafting.people import WhoIsWho, household_number, people_in
from linkage.drafting.shared import Shared, lined_up

_UNPAIRED = {
    "row number": "it numbers the rows",
    "empty": "it is blank or constant",
    "amount": "it is an amount or a score",
}


@dataclass(frozen=True)
class Draft:
    """`people`, `clusters`, `columns` and `reasons` are by list."""

    fields: Sequence[Shared]
    covariates: Sequence[Shared]
    people: Sequence[WhoIsWho]
    clusters: Sequence[Column | None]
    columns: Sequence[Sequence[Column]]
    reasons: Sequence[Mapping[str, str]]  # by heading: why a column that is shared is not compared
    reference_date: date | None

    @property
    def used(self) -> list[Shared]:
        return list(dict.fromkeys((*self.fields, *self.covariates)))

    def left_out(self, i: int) -> dict[str, str]:
        """The headings of list `i` that are not read, each with the reason."""
        own = self.people[i]
        named = [group.columns.get(i) for group in self.used]
        named += [own.identifier, *own.known_by, self.clusters[i]]
        read = {source.heading for column in named if column for source in column.read}
        unpaired = "no other list's column agrees with it"
        return {
            c.heading: self.reasons[i].get(c.heading) or _UNPAIRED.get(c.role, unpaired)
            for c in self.columns[i]
            if c.heading not in read
        }

    def without(self, group: Shared, why: str) -> "Draft":
        reasons = [dict(own) for own in self.reasons]
        for i, column in group.columns.items():
            reasons[i] |= {source.heading: why for source in column.read}
        fields, covariates = (
            [g for g in own if g is not group] for own in (self.fields, self.covariates)
        )
        return replace(self, fields=fields, covariates=covariates, reasons=reasons)

    def without_id(self, i: int) -> "Draft":
        people = list(self.people)
        people[i] = WhoIsWho(people[i].one_each)
        return replace(self, people=people)


def planned(read: Sequence[Sequence[Column]]) -> Draft:
    """The columns that the lists share show who is who. They are then paired person by person."""
    found = lined_up(read)
    people = [people_in(own, found.shared_by(i)) for i, own in enumerate(found.lists)]
    if not all(own.one_each.all() for own in people):
        each = zip(read, people, strict=True)
        found = lined_up([[with_rows(c, own.one_each) for c in columns] for columns, own in each])

    why = spare(found.groups)
    for i, own in enumerate(people):
        events = {column.heading for column in own.events}
        changing = (g for g in found.groups if i in g.columns and g.columns[i].heading in events)
        why |= dict.fromkeys(changing, "it differs between the rows of one person")
    groups = [group for group in found.groups if group not in why]
    for i in range(len(read)):
        if not any(i in group.columns for group in groups):
            raise InputError(
                f"No column of file {i + 1} holds the same thing as a column of another file, by "
                "its values or its heading. Lists need some in common, such as names and dates of "
                "birth. Check that each file has a header row."
            )
    why |= dict.fromkeys(groups, "it adds little to the others")
    return Draft(
        fields_among(groups),
        covariates_among([group for group in groups if len(group.columns) == len(read)]),
        people,
        [household_number(own, found.shared_by(i)) for i, own in enumerate(found.lists)],
        found.lists,
        [
            {c.heading: why[g] for g in why if i in g.columns for c in g.columns[i].read}
            for i in range(len(read))
        ],
        found.reference_date,
    )
