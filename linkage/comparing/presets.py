"""The presets `name` and `date`, compiled because they are compared at national scale.

Each name has a signature, a set of its letters with their repeats. The letters that two names
share bound both their edit distance and their Jaro–Winkler similarity, so all but a few pairs are
ruled out by one population count. The tests hold the levels against rapidfuzz's.
"""

import math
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
    # An edit or two turns any very short name into any other.
    most_edits = (shorter > 2) + (shorter > 4)
    edits = _edits(places, m, text, b, n) if fits & (max(m, n) - shared <= most_edits) else _FAR
    if edits == 1 <= most_edits:
        return 1
    if prefix == shorter:
        return 2
    if edits == 2 == most_edits:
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


def _letters_needed(m: int, n: int, prefix: int) -> int:
    """The fewest letters that near names of these lengths share, if their first `prefix` agree."""
    least = (_LOOSELY_SIMILAR - 0.1 * prefix) / (1 - 0.1 * prefix)
    short_form = min(m, n) if prefix >= min(m, n, 4) else m + n
    by_edits = max(m, n) - (min(m, n) > 2) - (min(m, n) > 4)
    return min(math.ceil((3 * least - 1) * m * n / (m + n)), by_edits, short_form)


# By the length of a name, and by whether another starts with none, one or more of its letters:
# four bits of `_letters_needed` for each length of the other. Lengths above 15 count as 15.
_NEEDED = np.array(
    [
        [
            sum(min(max(_letters_needed(m, n, prefix), 1), 15) << 4 * n for n in range(1, 16))
            for prefix in (0, 1, 4)
        ]
        for m in range(16)
    ],
    dtype=np.uint64,
).view(np.int64)


@inlined
def _opening(text: Ints, a: int, m: int) -> int:
    """The first two letters as one number."""
    return int(text[a] | (text[a + 1] << 32 if m > 1 else 0))


@kernel
def _near_names(names: Names, left: Ints, right: Ints, parts: Ints) -> Found:
    """The right names are screened 64 at a time, in a loop that compiles to vector instructions."""
    text, starts, signatures, alphabet = names
    shape = np.diff(parts[:, 1].copy()).max() // 64 + 1, 64
    signature, opening = np.zeros(shape, np.int64), np.zeros(shape, np.int64)
    shift = np.zeros(shape, np.int64)
    places, found = np.zeros(alphabet, dtype=np.int64), [0][:0]
    for part in range(len(parts) - 1):
        if parts[part, 0] == parts[part + 1, 0]:
            continue
        offset, size = parts[part, 1], parts[part + 1, 1] - parts[part, 1]
        for j in range(size):
            b, at = right[offset + j], (j >> 6, j & 63)
            n = starts[b + 1] - starts[b]
            signature[at], shift[at] = signatures[b], 4 * min(n, 15)
            opening[at] = _opening(text, starts[b], n)
        for i in range(parts[part, 0], parts[part + 1, 0]):
            a, own = starts[left[i]], signatures[left[i]]
            m = starts[left[i] + 1] - a
            start, unsigned = _opening(text, a, m), m - _bits(own)
            none, one, more = _NEEDED[min(m, 15), 0], _NEEDED[min(m, 15), 1], _NEEDED[min(m, 15), 2]
            for place in range(min(m, _LONGEST)):
                places[text[a + place]] |= 1 << place
            for word in range((size + 63) // 64):
                passed = 0
                for k in range(64):
                    differing = opening[word, k] ^ start
                    needed = more if differing == 0 else one if differing << 32 == 0 else none
                    enough = (
                        _bits(own & signature[word, k]) + unsigned >= needed >> shift[word, k] & 15
                    )
                    passed |= enough << k
                if size - 64 * word < 64:
                    passed &= (1 << size - 64 * word) - 1
                while passed:
                    j = 64 * word + _bits((passed & -passed) - 1)
                    passed &= passed - 1
                    b, other = starts[right[offset + j]], signature[word, j & 63]
                    n = starts[right[offset + j] + 1] - b
                    shared = min(m - _bits(own & ~other), n - _bits(other & ~own))
                    level = _name_level(places, text, a, m, b, n, shared)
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
