"""Titles, such as Dr or Frau, which are told by what they do and not by a list of words.

A title is a common word without which names are found in the other lists, and with which they
are not. A real name, or a part such as "van", is found there as it stands.
"""

from collections import Counter
from collections.abc import Sequence

from linkage.coding.values import Values

# A word is tried if this many of a sample's names have it, and only so many words are tried.
_FEWEST_NAMES, _MOST_TRIED = 5, 40
# Without a title, this share more of its names are found; and at least the second share of the
# rate at which the list's other names are.
_MORE_FOUND, _OF_THE_USUAL = 0.2, 0.5
_IN_ITS_PLACE = 0.7  # of its uses. A common Arabic name has about a third in each place
_MOST_TITLES = 2  # on one name, besides those that mostly come together


def drop_titles(lists: Sequence[Values], *, whole_names: bool) -> None:
    """In `whole_names` the words may be in any order."""
    for _ in range(_MOST_TITLES):
        samples = [[name.split() for name in values.sampled()] for values in lists]
        tried = [_common_words(sample, samples, whole_names) for sample in samples]
        if not any(tried):
            return
        known = [{_form(n.split(), whole_names) for n in v.standard if n} for v in lists]
        titles = {
            word
            for i, (sample, words) in enumerate(zip(samples, tried, strict=True))
            for word in words
            if _is_a_title(word, words, sample, known[:i] + known[i + 1 :], whole_names)
        }
        if not titles:
            return
        for values in lists:
            titled = (n for n in values.standard if n and not titles.isdisjoint(n.split()))
            values.change({name: _without(name, titles) for name in titled}, "titles")


def _common_words(
    sample: Sequence[list[str]], samples: Sequence[Sequence[list[str]]], whole_names: bool
) -> list[str]:
    """Those that keep to one place in a name, and that no list often has in its shortest names."""
    alone = Counter(w for own in samples for n in own if len(n) <= 1 + whole_names for w in n)
    words, places = Counter[str](), Counter[tuple[str, int]]()
    for name in (name for name in sample if len(name) > 1 + whole_names):
        words.update(name)
        places.update((word, p) for at, word in enumerate(name) for p in (at, at - len(name)))
    placed = {word for (word, _), n in places.items() if n >= _IN_ITS_PLACE * words[word]}
    often = (w for w in placed if words[w] >= max(_FEWEST_NAMES, 2 * alone[w]) and len(w) > 1)
    return sorted(often, key=lambda word: (-words[word], word))[:_MOST_TRIED]


def _form(words: Sequence[str], whole_names: bool) -> str:
    return "".join(sorted(words) if whole_names else words)


def _without(name: str, titles: set[str]) -> str:
    rest = [word for word in name.split() if word not in titles]
    return " ".join(rest) if rest else name


def _is_a_title(
    word: str,
    tried: Sequence[str],
    sample: Sequence[list[str]],
    others: Sequence[set[str]],
    whole_names: bool,
) -> bool:
    def found(names: Sequence[list[str]]) -> float:
        forms = [_form(name, whole_names) for name in names]
        return sum(any(form in own for own in others) for form in forms) / max(len(forms), 1)

    with_it = [name for name in sample if word in name and len(name) > 1 + whole_names]
    beside = Counter(each for name in with_it for each in name if each in tried)
    together = {each for each, count in beside.items() if 2 * count > len(with_it)}
    without = found([[each for each in name if each not in together] for name in with_it])
    usual = found([name for name in sample[:: len(sample) // 500 + 1] if word not in name])
    enough = without * len(with_it) >= _FEWEST_NAMES - 2
    return enough and without > found(with_it) + _MORE_FOUND and without > _OF_THE_USUAL * usual
