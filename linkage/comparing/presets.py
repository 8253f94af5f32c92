"""The presets `name` and `date`, compiled because they are compared at national scale.

Each name has a signature, a set of its letters with their repeats. The letters that two names
share bound both their edit distance and their Jaro–Winkler similarity, so all but a few pairs are
ruled out by one population count. The tests hold the levels against rapidfuzz's.
"""

from typing import NamedTuple

import numpy as np

from estimation.arrays import Ints, kernel
from linkage.comparing.comparator import Comparator, Compiled, Values

_FAR = 127
# A score that is mathematically on a threshold may be computed a rounding error below it.
_SIMILAR, _LOOSELY_SIMILAR = 0.88 - 1e-6, 0.8 - 1e-6


class Names(NamedTuple):
    """Name `i` is the code points from `starts[i]` up to `starts[i + 1]`."""

    letters: Ints
    starts: Ints
    signature: Ints


def _names(values: Values) -> Names:
    letters = np.frombuffer("".join(values).encode("utf-32-le", "surrogatepass"), dtype=np.int32)
    starts = np.concatenate([[0], np.cumsum(np.fromiter(map(len, values), np.int64, len(values)))])
    return Names(letters, starts, _signatures(letters, starts))


@kernel
def _signatures(letters: Ints, starts: Ints) -> Ints:
    """A bit for each letter, and another for its first repeat. Letters may share a bit."""
    signature = np.zeros(len(starts) - 1, dtype=np.int64)
    for i in range(len(signature)):
        for letter in letters[starts[i] : starts[i + 1]]:
            bit = 1 << letter % 31
            signature[i] |= bit << 31 if signature[i] & bit else bit
    return signature


@kernel
def _bits(x: int) -> int:
    x -= x >> 1 & 0x5555555555555555
    x = (x & 0x3333333333333333) + (x >> 2 & 0x3333333333333333)
    return ((x + (x >> 4) & 0x0F0F0F0F0F0F0F0F) * 0x0101010101010101) >> 56


@kernel
def _edits(text: Ints, a: int, m: int, b: int, n: int, rows: Ints) -> int:
    """The optimal string alignment distance between `text[a:a + m]` and `text[b:b + n]`."""
    for j in range(n + 1):
        rows[0, j] = j
    for i in range(1, m + 1):
        now, last, before = i % 3, (i + 2) % 3, (i + 1) % 3
        rows[now, 0] = i
        for j in range(1, n + 1):
            best = rows[last, j - 1] + (text[a + i - 1] != text[b + j - 1])
            best = min(best, rows[last, j] + 1, rows[now, j - 1] + 1)
            if (
                i > 1
                and j > 1
                and text[a + i - 1] == text[b + j - 2]
                and text[a + i - 2] == text[b + j - 1]
            ):
                best = min(best, rows[before, j - 2] + 1)
            rows[now, j] = best
    return int(rows[m % 3, n])


@kernel
def _jaro(text: Ints, a: int, m: int, b: int, n: int, rows: Ints) -> float:
    reach, matches = max(max(m, n) // 2 - 1, 0), 0
    for j in range(n):
        rows[0, j] = 0
    for i in range(m):
        for j in range(max(i - reach, 0), min(i + reach + 1, n)):
            if text[a + i] == text[b + j] and not rows[0, j]:
                rows[0, j], rows[1, matches] = 1, text[a + i]
                matches += 1
                break
    seen = swaps = 0
    for j in range(n):
        swaps += rows[0, j] & (text[b + j] != rows[1, seen])
        seen += rows[0, j]
    return (matches / m + matches / n + (matches - swaps // 2) / matches) / 3 if matches else 0.0


@kernel
def _name_level(text: Ints, a: int, m: int, b: int, n: int, shared: int, rows: Ints) -> int:
    """The level of two names that have at most `shared` letters in common."""
    shorter, prefix = min(m, n), 0
    while prefix < shorter and text[a + prefix] == text[b + prefix]:
        prefix += 1
    if prefix == m == n:
        return 0
    edits = _edits(text, a, m, b, n, rows) if max(m, n) - shared <= 2 else _FAR
    # An edit or two turns any very short name into any other.
    if edits == 1 and shorter > 2:
        return 1
    if prefix == shorter:
        return 2
    if edits == 2 and shorter > 4:
        return 3
    boost, score = 0.1 * min(prefix, 4), (shared / m + shared / n + 1) / 3
    if score + boost * (1 - score) < _LOOSELY_SIMILAR:
        return _FAR
    score = _jaro(text, a, m, b, n, rows)
    score += boost * (1 - score) if score > 0.7 else 0.0
    return 3 if score >= _SIMILAR else 4 if score >= _LOOSELY_SIMILAR else _FAR


@kernel
def _packed(found: list[int]) -> Ints:
    out = np.empty(len(found), dtype=np.int64)
    for i in range(len(found)):
        out[i] = found[i]
    return out


@kernel
def _near_names(names: Names, left: Ints, right: Ints) -> Ints:
    """Each near pair as (left position · len(right) + right position) · 8 + level."""
    text, starts, signatures = names
    size = len(right)
    signature, length, first = (
        np.empty(size, np.int64),
        np.empty(size, np.int64),
        np.empty(size, np.int64),
    )
    for j in range(size):
        signature[j], first[j] = signatures[right[j]], text[starts[right[j]]]
        length[j] = starts[right[j] + 1] - starts[right[j]]
    rows = np.empty((3, length.max() + 2), dtype=np.int64)
    shared, found = np.empty(size, dtype=np.int64), [0][:0]
    for i in range(len(left)):
        a, own = starts[left[i]], signatures[left[i]]
        m, initial = starts[left[i] + 1] - a, text[a]
        for j in range(size):
            n = length[j]
            most = min(m - _bits(own & ~signature[j]), n - _bits(signature[j] & ~own))
            # Jaro's similarity must reach 0.7 with a common initial, and else 0.8.
            similar = 10 * most * (m + n) >= (11 if first[j] == initial else 14) * m * n
            short_form = (first[j] == initial) & (most == min(m, n))
            shared[j] = most if similar | short_form | (max(m, n) - most <= 2) else 0
        for j in range(size):
            if shared[j] > 0:
                level = _name_level(text, a, m, starts[right[j]], length[j], shared[j], rows)
                if level != _FAR:
                    found.append((i * size + j) * 8 + level)
    return _packed(found)


def _dates(values: Values) -> Ints:
    """Standardised dates are YYYYMMDD; here each digit takes four bits."""
    return np.array([int(value, 16) for value in values], dtype=np.int64)


@kernel
def _near_dates(dates: Ints, left: Ints, right: Ints) -> Ints:
    """An impossible date is a slip like any other, and still carries evidence."""
    size, found = len(right), [0][:0]
    others, near = np.empty(size, dtype=np.int64), np.empty(size, dtype=np.bool_)
    for j in range(size):
        others[j] = dates[right[j]]
    for i in range(len(left)):
        a = dates[left[i]]
        for j in range(size):
            near[j] = ((a ^ others[j]) >> 16 == 0) | ((a ^ others[j]) & 0xFFFF == 0)
        for j in range(size):
            if not near[j]:
                continue
            b, x = others[j], a ^ others[j]
            if x == 0:
                level = 0
            elif b == a >> 16 << 16 | (a & 0xFF) << 8 | a >> 8 & 0xFF:
                level = 1
            elif _bits((x | x >> 1 | x >> 2 | x >> 3) & 0x11111111) == 1:
                level = 2
            elif x & 0xFFFF == 0 or x & 0xFF == 0 or x & 0xFF00 == 0:
                level = 3
            else:  # the first of January often stands for a day that is not known
                level = 4 if a & 0xFFFF == 0x0101 or b & 0xFFFF == 0x0101 else 5
            found.append((i * size + j) * 8 + level)
    return _packed(found)


NAME = Comparator(
    ("one edit", "short form", "similar", "loosely similar"),
    kind="name",
    compiled=Compiled(_names, _near_names),
)
DATE = Comparator(
    (
        "day and month swapped",
        "one digit differs",
        "one part differs",
        "1 January of the same year",
        "same year",
    ),
    kind="date",
    compiled=Compiled(_dates, _near_dates),
)
