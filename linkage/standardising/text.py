"""Text and names: Unicode form, case, spaces and accents."""

import re
import unicodedata

# Only the accents of Latin, Greek and Cyrillic go. In other scripts a combining mark is a vowel
# or changes the consonant, and names would run together without it.
_ACCENTS = dict.fromkeys(range(0x0300, 0x0370))
_INVISIBLE = dict.fromkeys([0x00AD, 0x200B, 0x200C, 0x200D, 0x200E, 0x200F, 0x2060, 0xFEFF])
_LETTERS = {
    "ø": "o",
    "ł": "l",
    "đ": "d",
    "ð": "d",
    "ħ": "h",
    "ı": "i",
    "æ": "ae",
    "œ": "oe",
    "þ": "th",
}
_APOSTROPHES = dict.fromkeys("‘’ʼʻ`´′", "'")
_PUNCTUATION = str.maketrans(
    _APOSTROPHES | dict.fromkeys("‐‑‒–—−", "-") | dict.fromkeys("“”„", '"')
)
_FOLDS = _ACCENTS | _INVISIBLE | str.maketrans(_LETTERS)
_NAME_MARKS = re.compile(r"[-.,]")
_WITH_ZERO_FRACTION = re.compile(r"(\d+)[.,]0{1,2}")
_IN_THOUSANDS = re.compile(r"[1-9]\d{0,2}([,. '])\d{3}(?:\1\d{3})*")

# The standardised ways to mark that something holds, and that it does not.
YES = frozenset({"1", "1.0", "1,0", "true", "t", "yes", "y", "x", "✓"})
NO = frozenset({"0", "0.0", "0,0", "false", "f", "no", "n"})


def standard_text(value: str) -> str:
    if value.isascii():
        lower = value.lower()
        return lower if lower.isalnum() else " ".join(lower.replace("`", "'").split())
    decomposed = unicodedata.normalize("NFKD", value.translate(_PUNCTUATION))
    folded = unicodedata.normalize("NFKD", decomposed.casefold()).translate(_FOLDS)
    return " ".join(unicodedata.normalize("NFC", folded).split())


def standard_name(value: str) -> str:
    """As `standard_text`, and O'Neil equals ONeil, and Anne-Marie equals Anne Marie."""
    if value.isalpha() and value.isascii():
        return value.lower()
    return " ".join(_NAME_MARKS.sub(" ", standard_text(value).replace("'", "")).split())


def whole_number(text: str) -> str | None:
    """The digits of a standardised `text` such as 7.0 or 7,000, less what a spreadsheet adds."""
    if not (text[:1].isdigit() and text.isascii()):
        return None
    if text.isdigit():
        return text
    if match := _WITH_ZERO_FRACTION.fullmatch(text):
        return match[1]
    return text.replace(match[1], "") if (match := _IN_THOUSANDS.fullmatch(text)) else None


def standard_code(value: str) -> str:
    """As `standard_text`, and 7, 07 and 7.0 are equal. For values that the settings name."""
    text = standard_text(value)
    digits = whole_number(text)
    return text if digits is None else digits.lstrip("0") or "0"
