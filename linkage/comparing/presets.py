"""The presets `name` and `date`, compiled because they are compared at national scale.

The letters that two names share at about the same places bound both their edit distance and their
Jaro–Winkler similarity. A screen counts them for many names at once, and rules out all but a few
pairs. The tests hold the levels against rapidfuzz's.
"""

from typing import NamedTuple, SupportsInt

import numpy as np

from estimation.arrays import Ints, inlined, kernel
from linkage.comparing.comparator import Comparator, Compiled, Values

_FAR = 127
# A longer name can only be equal or a short form.
_LONGEST = 62
# Conventional cuts of Jaro–Winkler. Each level's weight is fitted, so little hangs on them.
# A score that is mathematically on a threshold may be computed a rounding error below it.
_SIMILAR, _LOOSELY_SIMILAR = 0.88 - 1e-6, 0.8 - 1e-6

# The screen takes this many right names at once, and tells this many letters apart.
_TILE, _ROWS = 512, 32

Found = tuple[Ints, Ints, Ints]  # left positions, right positions and levels


class Names(NamedTuple):
    """Name `i` is the numbered letters from `starts[i]` up to `starts[i + 1]`.

    The screen sees as many of a name's letters as an entry of `needed` has bits.
    """

    letters: Ints
    starts: Ints
    alphabet: int
    needed: Ints


def _names(values: Values) -> Names:
    letters = np.frombuffer("".join(values).encode("utf-32-le", "surrogatepass"), dtype=np.int32)
    lengths = np.fromiter(map(len, values), np.int64, len(values))
    numbers = np.cumsum(np.bincount(letters, minlength=1) > 0, dtype=np.int32)
    width = 32 if (lengths > 16).sum() > 0.05 * len(values) else 16
    starts = np.concatenate([[0], np.cumsum(lengths)])
    return Names(numbers[letters], starts, int(numbers[-1]) + 1, _letters_needed(width))


def _letters_needed(width: int) -> Ints:
    """The fewest of their first `width` letters that near names share.

    The axes are one name's length, whether the other starts with none, one, two or more of its
    letters, and the other's length.
    """
    lengths = np.arange(_LONGEST + 2)
    m, prefix, n = np.ix_(lengths, np.array([0, 1, 2, 4]), lengths)
    shorter = np.minimum(m, n)
    least = (_LOOSELY_SIMILAR - 0.1 * prefix) / (1 - 0.1 * prefix)
    by_jaro = np.ceil((3 * least - 1) * m * n / np.maximum(m + n, 1))
    by_edits = np.maximum(m, n) - (shorter > 2) - (shorter > 4)
    short_form = np.where(prefix >= np.minimum(shorter, 4), shorter, m + n)
    unseen = np.maximum(m - width, 0) + np.maximum(n - width, 0)
    needed = np.minimum(np.minimum(by_jaro, by_edits), short_form) - unseen
    return np.asarray(np.maximum(needed, 0), dtype=f"uint{width}")


@inlined
def _bits(word: SupportsInt) -> int:
    x = int(np.int64(word))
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
    # Winkler's definition: a tenth for each of four first letters, where Jaro's score is over 0.7.
    boost = 0.1 * min(prefix, 4)
    least = (_LOOSELY_SIMILAR - boost) / (1 - boost)
    if not fits or shared * (m + n) < (3 * least - 1) * m * n:
        return _FAR
    score = _jaro(places, m, text, b, n, least)
    score += boost * (1 - score) if score > 0.7 else 0.0
    return 3 if score >= _SIMILAR else 4 if score >= _LOOSELY_SIMILAR else _FAR


@kernel
def _unpacked(found: list[int], lefts: int) -> Found:
    """In order of left position. An entry holds that, 29 bits of a right one, and 3 of a level."""
    left, right = np.empty(len(found), np.int32), np.empty(len(found), np.int32)
    level, place = np.empty(len(found), np.int8), np.zeros(lefts + 1, np.int64)
    for entry in found:
        place[(entry >> 32) + 1] += 1
    place = np.cumsum(place)
    for entry in found:
        k = place[entry >> 32]
        left[k], right[k], level[k] = entry >> 32, entry >> 3 & 2**29 - 1, entry & 7
        place[entry >> 32] += 1
    return left, right, level


@inlined
def _reach(length: int) -> int:
    """How far apart two letters may be and match. One more place allows for a short name's swap."""
    return min(max(length // 2 - 1, 1), 31)


@kernel
def _lay_out(names: Names, tile: Ints, masks: Ints, windows: Ints, spans: Ints) -> None:
    """For each name: a bit for each place of each letter, and for those in reach of each place."""
    text, starts, _, _ = names
    masks[:], windows[0] = 0, 0
    for k in range(len(tile)):
        spans[0, k], spans[1, k] = starts[tile[k]], starts[tile[k] + 1] - starts[tile[k]]
    for k in range(len(tile)):
        windows[0, k] = (2 << _reach(spans[1, k])) - 1
        for place in range(min(spans[1, k], len(windows))):
            masks[text[spans[0, k] + place] & _ROWS - 1, k] |= 1 << place
    for place in range(1, len(windows)):
        for k in range(_TILE):
            windows[place, k] = windows[place - 1, k] << 1 | windows[0, k] >> place & 1


@inlined
def _screen(
    text: Ints,
    a: int,
    m: int,
    masks: Ints,
    windows: Ints,
    needed: Ints,
    lanes: int,
    matched: Ints,
    passed: Ints,
) -> None:
    """Match letters as Jaro does, with a whole tile. The loops compile to vector instructions."""
    reach, lane = _reach(m), masks.dtype.type  # each cast keeps the lanes narrow
    for k in range(lanes):
        matched[k] = 0
    for place in range(min(m, len(windows))):
        row = np.uint32(text[a + place] & _ROWS - 1)
        window = lane((2 << place + reach) - (1 << max(place - reach, 0)))
        for k in range(lanes):
            free = lane(masks[row, k] & lane(windows[place, k] | window) & lane(~matched[k]))
            matched[k] |= lane(free & lane(-free))
    first = np.uint32(text[a] & _ROWS - 1)
    second = np.uint32(text[a + min(1, m - 1)] & _ROWS - 1)
    third = np.uint32(text[a + min(2, m - 1)] & _ROWS - 1)
    for k in range(lanes):
        none, one, two, more = needed[0, k], needed[1, k], needed[2, k], needed[3, k]
        least = more if masks[third, k] & 4 else two
        least = least if masks[second, k] & 2 else one
        least = least if masks[first, k] & 1 else none
        passed[k] = np.int16(_bits(matched[k])) >= np.int16(least)


@kernel
def _near_names(names: Names, left: Ints, right: Ints, parts: Ints) -> Found:
    text, starts, alphabet, table = names
    width, lane = 8 * table.itemsize, table.dtype
    masks, windows = np.empty((_ROWS, _TILE), lane), np.empty((width, _TILE), lane)
    needed, ready = np.zeros((len(table), 4, _TILE), lane), np.empty(len(table), np.bool_)
    matched, spans = np.empty(_TILE, lane), np.empty((2, _TILE), np.int64)
    passed = np.empty(_TILE, np.uint8)
    eights, places, found = passed.view(np.int64), np.zeros(alphabet, np.int64), [0][:0]
    for part in range(len(parts) - 1):
        if parts[part, 0] == parts[part + 1, 0]:
            continue
        for offset in range(parts[part, 1], parts[part + 1, 1], _TILE):
            size = min(parts[part + 1, 1] - offset, _TILE)
            _lay_out(names, right[offset : offset + size], masks, windows, spans)
            ready[:], lanes = False, (size + 63) // 64 * 64
            for i in range(parts[part, 0], parts[part + 1, 0]):
                a = starts[left[i]]
                m = starts[left[i] + 1] - a
                own = min(m, _LONGEST + 1)
                if not ready[own]:
                    for k in range(size):
                        for prefix in range(4):
                            needed[own, prefix, k] = table[
                                own, prefix, min(spans[1, k], _LONGEST + 1)
                            ]
                    ready[own] = True
                _screen(text, a, m, masks, windows, needed[own], lanes, matched, passed)
                for place in range(min(m, _LONGEST)):
                    places[text[a + place]] |= 1 << place
                for word in range(lanes // 64):
                    bits = 0
                    for byte in range(8):  # each product gathers eight flags in its top byte
                        bits |= (
                            eights[8 * word + byte] * 0x0102040810204080 >> 56 & 255
                        ) << 8 * byte
                    if size - 64 * word < 64:
                        bits &= (1 << size - 64 * word) - 1
                    while bits:
                        k = 64 * word + _bits((bits & -bits) - 1)
                        bits &= bits - 1
                        b, n = spans[0, k], spans[1, k]
                        shared = _bits(matched[k]) + max(m - width, 0) + max(n - width, 0)
                        level = _name_level(places, text, a, m, b, n, shared)
                        if level != _FAR:
                            found.append(i << 32 | offset + k << 3 | level)
                for place in range(m):
                    places[text[a + place]] = 0
    return _unpacked(found, len(left))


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


@inlined
def _known(date: int) -> int:
    """A mask of the digits of the parts that are not zeros."""
    return (
        0xFFFF0000 * (date >> 16 != 0) | 0xFF00 * (date & 0xFF00 != 0) | 0xFF * (date & 0xFF != 0)
    )


@inlined
def _partial_date_level(a: int, b: int) -> int:
    """As `_date_level`, where only the parts that both dates know are compared."""
    both = _known(a) & _known(b)
    if both == 0xFFFFFFFF:
        return _date_level(a, b)
    if (a ^ b) & both:
        return 5 if a >> 16 == b >> 16 != 0 else _FAR
    if both == 0xFFFF0000:  # the year alone
        return 4
    return 3 if both > 0xFF00 else _FAR  # any two parts, or else too little


@kernel
def _near_dates(dates: Ints, left: Ints, right: Ints, parts: Ints, partial: bool) -> Found:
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
                        b = others[j]
                        level = _partial_date_level(a, b) if partial else _date_level(a, b)
                        if level != _FAR:
                            found.append(i << 32 | j << 3 | level)
                    j = following[chain, j] - 1
    return _unpacked(found, len(left))


# A kernel is pickled by value, and would be compiled again by whoever loads it; these are not.
def _find_names(names: Names, left: Ints, right: Ints, parts: Ints) -> Found:
    return _near_names(names, left, right, parts)


def _find_dates(dates: Ints, left: Ints, right: Ints, parts: Ints) -> Found:
    return _near_dates(dates, left, right, parts, False)


def _find_partial_dates(dates: Ints, left: Ints, right: Ints, parts: Ints) -> Found:
    return _near_dates(dates, left, right, parts, True)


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
# What `date` becomes for a column with partial dates. Each shares the level of the slips that
# leave as much in doubt.
PARTIAL_DATE = Comparator(
    (
        *DATE.near_levels[:2],
        "one part differs or is not known",
        "same year, and the rest not known or 1 January",
        DATE.near_levels[-1],
    ),
    kind="date",
    compiled=Compiled(_dates, _find_partial_dates),
)
