"""The comparators that a config can name."""

from collections.abc import Sequence
from pkgutil import resolve_name

from estimation.errors import InputError, suggestion
from linkage.comparing import distances, strings
from linkage.comparing.comparator import Comparator

# Where each preset's `Comparator` is.
PRESETS = {
    "name": "linkage.comparing.names:NAME",
    "full_name": "linkage.comparing.full_names:FULL_NAME",
    "date": "linkage.comparing.dates:DATE",
    "text": "linkage.comparing.texts:TEXT",
    "exact": "linkage.comparing.comparator:EXACT",
}
# Each level has its own m to fit, and needs matches of its own.
MOST_THRESHOLDS = 10
# Defaults are conventions: this similarity, one and two edits, a day, a week and a month, and a km.
_USUAL_SIMILARITY = 0.85

_SIMILARITIES = (*strings.SIMILARITIES, *strings.RECORDLINKAGE_SIMILARITIES)
_DISTANCES = {
    "edit_distance": (strings.by_edit_distance, (1.0, 2.0)),
    "number": (distances.by_difference, ()),
    "days": (distances.by_days, (1.0, 7.0, 31.0)),
    "geo": (distances.by_kilometres, (1.0,)),
}


def comparator(compare: str, thresholds: Sequence[float] | None = None) -> Comparator:
    """The preset or method called `compare`. The order of `thresholds` does not matter."""
    if compare in PRESETS or compare in strings.PHONETIC_CODES:
        if thresholds is not None:
            raise InputError(f"'{compare}' has its own levels: remove thresholds.")
        return resolve_name(PRESETS[compare]) if compare in PRESETS else strings.by_sound(compare)
    if thresholds is not None and not 0 < len(set(thresholds)) <= MOST_THRESHOLDS:
        raise InputError(f"Give from 1 to {MOST_THRESHOLDS} thresholds.")
    if compare in _SIMILARITIES:
        cuts = sorted(set(thresholds or [_USUAL_SIMILARITY]), reverse=True)
        if not all(0 < cut < 1 for cut in cuts):
            raise InputError(
                f"The thresholds of '{compare}' are similarities between 0 and 1. Equal values "
                'always have a level of their own, and compare = "edit_distance" counts edits.'
            )
        return strings.by_similarity(compare, cuts)
    if compare in _DISTANCES:
        build, default = _DISTANCES[compare]
        limits = sorted(set(thresholds or default))
        whole = compare in ("edit_distance", "days")
        if not all(0 < limit < 1e15 and not (whole and limit % 1) for limit in limits):
            kind = "whole numbers" if whole else "distances"
            raise InputError(f"The thresholds of '{compare}' are {kind} above 0.")
        return build(limits)
    known = [*PRESETS, *_SIMILARITIES, *_DISTANCES, *strings.PHONETIC_CODES]
    raise InputError(f"There is no comparison called '{compare}'. {suggestion(compare, known)}")
