"""Warnings about the columns that were read. They give counts, and never a value."""

from collections.abc import Mapping, Sequence

from flows.result import Notice
from linkage.coding import CodedColumn
from linkage.comparing.comparator import Kind
from linkage.reading.ingest import StoredList
from linkage.strata import Strata


def column_notices(
    lists: Sequence[StoredList], columns: Mapping[tuple[str, Kind], CodedColumn], strata: Strata
) -> list[Notice]:
    notices = []
    for (name, _), column in columns.items():
        for stored, count in zip(lists, column.unreadable, strict=True):
            if count:
                message = (
                    f"In list '{stored.source.name}', {count:,} values of '{name}' could not be "
                    "read, and count as missing."
                )
                notices.append(Notice("unreadable_values", message))
    for stored, stratum in zip(lists, strata.of_record, strict=True):
        if unplaced := int((stratum == len(strata.keys)).sum()):
            message = (
                f"In list '{stored.source.name}', {unplaced:,} records lack a stratum variable."
            )
            notices.append(Notice("no_stratum", message))
    return notices
