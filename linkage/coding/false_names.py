"""What stands in a column of names and is none: a number, a serial number, or a mask."""

import re
from collections import defaultdict

from linkage.coding.values import Values
from linkage.standardising.text import standard_name

# If this share of a column's rows have digits, it holds codes or pseudonyms, which are compared.
_A_COLUMN_OF_CODES = 0.2
# With this many different numbers after one word, they count cases. Two may be twins.
_FEWEST_SERIALS = 6
_SERIAL = re.compile(r"(\D*[^\d ]) ?\d[\d ]*")
_MASK = re.compile(r"[*#•]{2}")


def mend_false_names(values: Values) -> None:
    """A number becomes a gap, and J**** an initial. Unknown 17 becomes Unknown, to be judged so."""
    marked = [i for i, raw in enumerate(values.raw) if not raw.isalpha() and values.standard[i]]
    masked = {i: standard_name(values.raw[i][0]) for i in marked if _MASK.search(values.raw[i])}
    if masked:
        values.standard = [masked.get(i, text) for i, text in enumerate(values.standard)]

    numbers, serials = [], defaultdict[str, list[int]](list)
    for i in marked:
        if (text := values.standard[i] or "").replace(" ", "").isdigit():
            numbers.append(i)
        elif text[-1:].isdigit() and (match := _SERIAL.fullmatch(text)):
            serials[match[1]].append(i)

    def are_few(places: list[int]) -> bool:
        return bool(values.rows[places].sum() < _A_COLUMN_OF_CODES * values.rows.sum())

    if are_few(numbers):
        values.change({values.standard[i] or "": "" for i in numbers}, "unreadable_values")
    if are_few([i for places in serials.values() for i in places]):
        counted = {word: own for word, own in serials.items() if len(own) >= _FEWEST_SERIALS}
        values.change({values.standard[i] or "": w for w, own in counted.items() for i in own})
