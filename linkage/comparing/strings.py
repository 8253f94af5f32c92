"""String comparators. Distances count characters, not bytes."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from rapidfuzz.distance import OSA, DamerauLevenshtein, Jaro, JaroWinkler, Levenshtein
from rapidfuzz.process import Matcher

from estimation.arrays import Floats, Ints
from linkage.comparing.comparator import (
    Comparator,
    NearPairs,
    Values,
    at_level,
    pairs_sharing_label,
)

SIMILARITIES: dict[str, Callable[..., float]] = {
    "jaro_winkler": JaroWinkler.normalized_similarity,
    "jaro": Jaro.normalized_similarity,
    "levenshtein": Levenshtein.normalized_similarity,
    "damerau_levenshtein": DamerauLevenshtein.normalized_similarity,
}
RECORDLINKAGE_SIMILARITIES = {
    "qgram": "qgram_similarity",
    "cosine": "cosine_similarity",
    "smith_waterman": "smith_waterman_similarity",
    "lcs": "longest_common_substring_similarity",
}
PHONETIC_CODES = ("soundex", "nysiis", "metaphone", "match_rating")

# A score that is mathematically on a threshold may be computed a rounding error below it.
_SLACK = 1e-6
_PAIRS_AT_ONCE = 200_000
# Texts are similar with up to three edits in ten letters, as for a shortened word of an address.
_SIMILAR_TEXT = 0.7


def by_similarity(method: str, thresholds: Sequence[float]) -> Comparator:
    """A level for each threshold, which must descend."""
    scores = _rapidfuzz_scores if method in SIMILARITIES else _recordlinkage_scores
    find = partial(_graded, partial(scores, method), tuple(thresholds))
    return Comparator(tuple(f">= {threshold:g}" for threshold in thresholds), find)


def by_edit_distance(limits: Sequence[float]) -> Comparator:
    """A level for each greatest number of insertions, deletions and substitutions; ascending."""
    names = tuple(f"<= {limit:g} edits" for limit in limits)
    return Comparator(names, partial(_within_edits, tuple(limits)))


def by_sound(method: str) -> Comparator:
    return Comparator((f"same {method}",), partial(_same_sound, method), "name")


def _within(
    scorer: Callable[..., Any], cutoff: float, left: Values, right: Values, threads: int
) -> tuple[Ints, Ints, Floats]:
    found = Matcher(right, scorer=scorer).within(left, score_cutoff=cutoff, workers=threads)
    rows = np.repeat(np.arange(len(left), dtype=np.int32), np.diff(found.indptr))
    return rows, np.asarray(found.indices), np.asarray(found.scores)


def _rapidfuzz_scores(
    method: str, cutoff: float, left: Values, right: Values, threads: int
) -> Iterator[tuple[Ints, Ints, Floats]]:
    yield _within(SIMILARITIES[method], max(cutoff - _SLACK, 0.0), left, right, threads)


def _recordlinkage_scores(
    method: str, cutoff: float, left: Values, right: Values, threads: int
) -> Iterator[tuple[Ints, Ints, Floats]]:
    # Imported here because recordlinkage loads scikit-learn, which takes a second.
    import pandas as pd
    from recordlinkage.algorithms import string

    similarity = getattr(string, RECORDLINKAGE_SIMILARITIES[method])
    left_values, right_values = np.array(left, dtype=object), np.array(right, dtype=object)
    pairs = len(left) * len(right)
    for first in range(0, pairs, _PAIRS_AT_ONCE):
        i, j = np.divmod(np.arange(first, min(first + _PAIRS_AT_ONCE, pairs)), len(right))
        scores = np.asarray(
            similarity(pd.Series(left_values[i]), pd.Series(right_values[j])), float
        )
        near = scores >= cutoff - _SLACK
        yield i[near], j[near], scores[near]


def _graded(
    scores: Callable[..., Iterator[tuple[Ints, Ints, Floats]]],
    thresholds: tuple[float, ...],
    left: Values,
    right: Values,
    threads: int,
) -> Iterator[NearPairs]:
    for i, j, score in scores(thresholds[-1], left, right, threads):
        yield NearPairs(i, j, 1 + np.searchsorted(-np.array(thresholds), -(score + _SLACK)))


def _within_edits(
    limits: tuple[float, ...], left: Values, right: Values, threads: int
) -> Iterator[NearPairs]:
    i, j, edits = _within(Levenshtein.distance, int(limits[-1]), left, right, threads)
    yield NearPairs(i, j, 1 + np.searchsorted(limits, edits))


def _same_sound(method: str, left: Values, right: Values, threads: int) -> Iterator[NearPairs]:
    yield at_level(pairs_sharing_label(sounds(method, left), sounds(method, right)), 1)


def sounds(method: str, values: Values) -> list[str]:
    """Phonetic codes are made for the letters A to Z; a value with none of them has no code."""
    import pandas as pd
    from recordlinkage.preprocessing import phonetic

    letters = pd.Series(list(values), dtype=object).str.replace("[^a-z]", "", regex=True)
    return list(phonetic(letters.where(letters != ""), method).fillna(""))


def _lengths(values: Values) -> Ints:
    return np.fromiter(map(len, values), dtype=np.int32, count=len(values))


def _near_text(left: Values, right: Values, threads: int) -> Iterator[NearPairs]:
    i, j, _ = _within(OSA.distance, 1, left, right, threads)
    # One edit turns a text of one or two letters into too many others.
    telling = np.minimum(_lengths(left)[i], _lengths(right)[j]) > 2
    yield at_level((i[telling], j[telling]), 1)
    i, j, _ = _within(OSA.normalized_similarity, _SIMILAR_TEXT - _SLACK, left, right, threads)
    yield at_level((i, j), 2)


TEXT = Comparator(("one edit", "similar"), _near_text)
