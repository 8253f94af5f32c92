"""Zult, van der Heijden and Bakker (2023): the mean estimates of Tables 1, 3 and 5."""

from benchmarks.papers import Figure
from tests.support.zult import PRINTED, compared

DRAWS = 10_000


def scenario(table: int, number: int) -> list[Figure]:
    return [
        Figure(f"Zult, Table {table}", f"{number}, {correction}", *figures)
        for correction, *figures in compared(table, number, DRAWS)
    ]


JOBS = [(scenario, table, number) for table, rows in PRINTED.items() for number in rows]
