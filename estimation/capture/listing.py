"""A list's own records, which its estimated people are held against."""

from typing import NamedTuple

from estimation.capture.groups import Labelled
from estimation.computing.arrays import Flags, Floats, Ints


class Listing(NamedTuple):
    """A *cell* is the records that are equal in every variable that an estimate is shown by."""

    cells: Labelled
    cell: Ints  # by record: in the order of `RecordKind`
    duplicate: Floats  # by record: its share in being a further record of a person
    unidentified: Flags  # by record: the people who are on the list, but in no capture history
    duplicates_sd: float = 0.0  # of their number
    people: Floats | None = None  # by record, if each is a capture table's row of several


class SurveyMatches(NamedTuple):
    """The records of a survey, with where the census has their people."""

    records: Labelled
    area: Ints  # by record: among the sampled ones
    anywhere: Floats  # by record: the chance that its person is on the census
    elsewhere: Floats  # and that they are on it in another area
