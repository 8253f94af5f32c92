import itertools
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from linkage.comparing.catalogue import comparator
from linkage.comparing.scheme import Field, Scheme
from linkage.counting import blocks
from linkage.counting.blocks import count_patterns
from linkage.records import Records


def number_fields(sizes):
    near = comparator("number", [1, 3])
    values = [np.array([f"{v}.0" for v in range(size)], dtype=object) for size in sizes]
    return Scheme(tuple(Field(f"f{i}", near, v) for i, v in enumerate(values)))


def random_records(rng, rows, sizes, strata):
    codes = np.column_stack([rng.integers(-1, size, rows) for size in sizes]).astype(np.int32)
    return Records.in_blocks(codes, rng.integers(strata, size=rows), strata)


def by_hand(a, b):
    def level(x, y):
        return -1 if min(x, y) < 0 else int(np.searchsorted([0, 1, 3], abs(x - y)))

    return Counter(tuple(map(level, x, y)) for x, y in itertools.product(a.tolist(), b.tolist()))


def as_counter(table):
    return Counter(
        dict(zip(map(tuple, table.patterns.tolist()), table.counts.tolist(), strict=True))
    )


@settings(derandomize=True, max_examples=60, deadline=None)
@given(
    st.lists(st.sampled_from([1, 2, 9, 60]), min_size=1, max_size=5),
    st.tuples(st.integers(0, 70), st.integers(0, 70)),
    st.integers(1, 6),
    st.integers(0, 2**32),
)
def test_counts_equal_a_plain_loop_over_pairs(sizes, rows, strata, seed):
    rng = np.random.default_rng(seed)
    left, right = (random_records(rng, n, sizes, strata) for n in rows)
    for s, table in enumerate(count_patterns(number_fields(sizes), left, right)):
        assert as_counter(table) == by_hand(
            left.blocks(s, s + 1).codes, right.blocks(s, s + 1).codes
        )


@pytest.mark.parametrize("group_records", [1, 10**9])
def test_threads_groups_and_a_growing_table_change_nothing(monkeypatch, group_records):
    monkeypatch.setattr(blocks, "_LARGE_GROUP", 0)
    monkeypatch.setattr(blocks, "_GROUP_RECORDS", group_records)
    sizes, rng = [8] * 8, np.random.default_rng(1)
    left, right = (random_records(rng, 300, sizes, 2) for _ in range(2))
    table = count_patterns(number_fields(sizes), left, right, threads=3)[1]
    assert len(table.counts) > 2**13
    assert as_counter(table) == by_hand(left.blocks(1, 2).codes, right.blocks(1, 2).codes)


def test_counts_pass_32_bits():
    side = Records.in_blocks(np.zeros((70_000, 1), dtype=np.int32), np.zeros(70_000, dtype=int), 1)
    assert count_patterns(number_fields([1]), side, side, 2)[0].counts.tolist() == [70_000**2]
