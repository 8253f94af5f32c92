"""The presets `name` and `date`, compiled because they are compared at national scale.

Each name has a signature, a set of its letters with their repeats. The letters that two names
share bound both their edit distance and their Jaro–Winkler similarity, so all but a few pairs are
ruled out by one population count. The tests hold the levels against rapidfuzz's.
"""

from typing import NamedTuple

import numpy as np

from estimation.arrays import Ints, inlined, kernel
from linkage.comparing.comparator import Comparator, Compiled, Values

_FAR = 127
# A longer name can only be equal or a short form.
_LONGEST = 62
# A score that is mathematically on a threshold may be computed a rounding error below it.
_SIMILAR, _LOOSELY_SIMILAR = 0.88 - 1e-6, 0.8 - 1e-6

Found = tuple[Ints, Ints, Ints]  # left positions, right positions and levels


class Names(NamedTuple):
    """Name `i` is the numbered letters from `starts[i]` up to `starts[i + 1]`."""

    letters: Ints
    starts: Ints
    signature: Ints
    alphabet: int


def _names(values: Values) -> Names:
    letters = np.frombuffer("".join(values).encode("utf-32-le", "surrogatepass"), dtype=np.int32)
    starts = np.concatenate([[0], np.cumsum(np.fromiter(map(len, values), np.int64, len(values)))])
    numbers = np.cumsum(np.bincount(letters, minlength=1) > 0, dtype=np.int32)
    return Names(numbers[letters], starts, _signatures(letters, starts), int(numbers[-1]) + 1)


@kernel
def _signatures(letters: Ints, starts: Ints) -> Ints:
    """A bit for each letter, and another for its first repeat. Letters may share a bit."""
    signature = np.zeros(len(starts) - 1, dtype=np.int64)
    for i in range(len(signature)):
        for letter in letters[starts[i] : starts[i + 1]]:
            bit = 1 << letter % 31
            signature[i] |= bit << 31 if signature[i] & bit else bit
    return signature


@inlined
def _bits(x: int) -> int:
    x -= x >> 1 & 0x5555555555555555
    x = (x & 0x3333333333333333) + (x >> 2 & 0x3333333333333333)
    return ((x + (x >> 4) & 0x0F0F0F0F0F0F0F0F) * 0x0101010101010101) >> 56


@inlined
def _edits(places: Ints, m: int, text: Ints, b: int, n: int) -> int:
    """The optimal string alignment distance, by Hyyrö's (2003) bit-parallel method.

    `places` has, for each letter, a bit for each place of it in a name of `m` letters. The other
    name is `text[b:b + n]`.
    """
    up, down, same, before, distance = -1, 0, 0, 0, m
    for j in range(b, b + n):
        here = places[text[j]]
        same = ((here & up) + up ^ up) | here | down | (~same & here) << 1 & before
        more, less = down | ~(same | up), same & up
        distance += (more >> m - 1 & 1) - (less >> m - 1 & 1)
        more = more << 1 | 1
        up, down, before = less << 1 | ~(same | more), more & same, here
    return distance


@inlined
def _jaro(places: Ints, m: int, text: Ints, b: int, n: int, least: float) -> float:
    """Jaro's similarity of names given as for `_edits`, or 0 if it cannot reach `least`."""
    reach, own, other = max(max(m, n) // 2 - 1, 0), 0, 0
    for j in range(n):
        window = (1 << min(j + reach + 1, _LONGEST)) - (1 << max(j - reach, 0))
        free = places[text[b + j]] & window & ~own
        own |= free & -free
        other |= (free != 0) << j
    matches, swaps = _bits(own), 0
    if matches == 0 or matches / m + matches / n + 1 < 3 * least:
        return 0.0
    for j in range(n):
        if other >> j & 1:
            swaps += places[text[b + j]] & own & -own == 0
            own &= own - 1
    return (matches / m + matches / n + (matches - swaps // 2) / matches) / 3


@inlined
def _name_level(places: Ints, text: Ints, a: int, m: int, b: int, n: int, shared: int) -> int:
    """The level of two names that have at most `shared` letters in common."""
    shorter, prefix = min(m, n), 0
    while prefix < shorter and text[a + prefix] == text[b + prefix]:
        prefix += 1
    if prefix == m == n:
        return 0
    fits = max(m, n) <= _LONGEST
    edits = _edits(places, m, text, b, n) if fits and max(m, n) - shared <= 2 else _FAR
    # An edit or two turns any very short name into any other.
    if edits == 1 and shorter > 2:
        return 1
    if prefix == shorter:
        return 2
    if edits == 2 and shorter > 4:
        return 3
    boost = 0.1 * min(prefix, 4)
    least = (_LOOSELY_SIMILAR - boost) / (1 - boost)
    if not fits or shared * (m + n) < (3 * least - 1) * m * n:
        return _FAR
    score = _jaro(places, m, text, b, n, least)
    score += boost * (1 - score) if score > 0.7 else 0.0
    return 3 if score >= _SIMILAR else 4 if score >= _LOOSELY_SIMILAR else _FAR


@kernel
def _unpacked(found: list[int]) -> Found:
    """Each entry holds a left position, 29 bits of a right position, and 3 bits of a level."""
    left, right = np.empty(len(found), np.int32), np.empty(len(found), np.int32)
    level = np.empty(len(found), np.int8)
    for k in range(len(found)):
        left[k], right[k], level[k] = found[k] >> 32, found[k] >> 3 & 2**29 - 1, found[k] & 7
    return left, right, level


@kernel
def _near_names(names: Names, left: Ints, right: Ints, parts: Ints) -> Found:
    text, starts, signatures, alphabet = names
    widest = np.diff(parts[:, 1].copy()).max()
    signature, length = np.empty(widest, np.int64), np.empty(widest, np.int64)
    first, begins = np.empty(widest, np.int64), np.empty(widest, np.int64)
    shared, kept = np.empty(widest, np.int64), np.empty(widest + 1, np.int64)
    places, found = np.zeros(alphabet, dtype=np.int64), [0][:0]
    for part in range(len(parts) - 1):
        if parts[part, 0] == parts[part + 1, 0]:
            continue
        offset, size = parts[part, 1], parts[part + 1, 1] - parts[part, 1]
        for j in range(size):
            b = right[offset + j]
            signature[j], begins[j], length[j] = signatures[b], starts[b], starts[b + 1] - starts[b]
        for j in range(size):
            first[j] = text[begins[j]]
        for i in range(parts[part, 0], parts[part + 1, 0]):
            a, own = starts[left[i]], signatures[left[i]]
            m, initial = starts[left[i] + 1] - a, text[a]
            for j in range(size):
                n = length[j]
                most = min(m - _bits(own & ~signature[j]), n - _bits(signature[j] & ~own))
                # Jaro's similarity must reach 0.7 with a common initial, and else 0.8.
                similar = 10 * most * (m + n) >= (11 if first[j] == initial else 14) * m * n
                short_form = (first[j] == initial) & (most == min(m, n))
                shared[j] = most if similar | short_form | (max(m, n) - most <= 2) else 0
            count = 0
            for j in range(size):
                kept[count] = j
                count += shared[j] > 0
            for place in range(min(m, _LONGEST)):
                places[text[a + place]] |= 1 << place
            for k in range(count):
                j = kept[k]
                level = _name_level(places, text, a, m, begins[j], length[j], shared[j])
                if level != _FAR:
                    found.append(i << 32 | offset + j << 3 | level)
            for place in range(m):
                places[text[a + place]] = 0
    return _unpacked(found)


def _dates(values: Values) -> Ints:
    """Standardised dates are YYYYMMDD; here each digit takes four bits."""
    return np.array([int(value, 16) for value in values], dtype=np.int64)


@inlined
def _date_level(a: int, b: int) -> int:
    """The level of two dates that share their year, or their month and day."""
    x = a ^ b
    if x == 0:
        return 0
    if b == a >> 16 << 16 | (a & 0xFF) << 8 | a >> 8 & 0xFF:
        return 1
    if _bits((x | x >> 1 | x >> 2 | x >> 3) & 0x11111111) == 1:
        return 2
    if x & 0xFFFF == 0 or x & 0xFF == 0 or x & 0xFF00 == 0:
        return 3
    # The first of January often stands for a day that is not known.
    return 4 if a & 0xFFFF == 0x0101 or b & 0xFFFF == 0x0101 else 5


@kernel
def _near_dates(dates: Ints, left: Ints, right: Ints, parts: Ints) -> Found:
    """An impossible date is a slip like any other, and still carries evidence.

    The right dates are chained by their year, and again by their month and day.
    """
    others, found = dates[right], [0][:0]
    head, following = np.zeros((2, 2**16), np.int32), np.empty((2, len(right)), np.int32)
    for part in range(len(parts) - 1):
        if parts[part, 0] == parts[part + 1, 0]:
            continue
        offset = parts[part, 1]
        for j in range(offset, parts[part + 1, 1]):
            for chain, key in enumerate((others[j] >> 16 & 0xFFFF, others[j] & 0xFFFF)):
                following[chain, j], head[chain, key] = head[chain, key], j + 1
        for i in range(parts[part, 0], parts[part + 1, 0]):
            a = dates[left[i]]
            for chain, key in enumerate((a >> 16 & 0xFFFF, a & 0xFFFF)):
                j = head[chain, key] - 1
                while j >= offset:
                    if chain == 0 or a != others[j]:
                        found.append(i << 32 | j << 3 | _date_level(a, others[j]))
                    j = following[chain, j] - 1
    return _unpacked(found)


# A kernel is pickled by value, and would be compiled again by whoever loads it; these are not.
def _find_names(names: Names, left: Ints, right: Ints, parts: Ints) -> Found:
    return _near_names(names, left, right, parts)


def _find_dates(dates: Ints, left: Ints, right: Ints, parts: Ints) -> Found:
    return _near_dates(dates, left, right, parts)


NAME = Comparator(
    ("one edit", "short form", "similar", "loosely similar"),
    kind="name",
    compiled=Compiled(_names, _find_names),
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
    compiled=Compiled(_dates, _find_dates),
)
