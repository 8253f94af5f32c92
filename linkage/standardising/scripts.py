"""The forms that a script has for one character, and the marks that its writers may leave out."""

import unicodedata

# The accents of Latin, Greek and Cyrillic; the vowel points of Hebrew, Arabic and Syriac; the
# Arabic stretching stroke; Devanagari's dot for borrowed sounds; and selectors of a glyph's shape.
# Any other combining mark is a vowel or changes the consonant, and names would run together
# without it.
_OPTIONAL = (
    (0x0300, 0x036F),
    (0x0591, 0x05C7),
    (0x0610, 0x061A),
    (0x0640, 0x0640),
    (0x064B, 0x065F),
    (0x0670, 0x0670),
    (0x06D6, 0x06ED),
    (0x0730, 0x074A),
    (0x093C, 0x093C),
    (0x1AB0, 0x1AFF),
    (0x1DC0, 0x1DFF),
    (0xFE00, 0xFE0F),
    (0xE0100, 0xE01EF),
)
_LATIN = {"ø": "o", "ł": "l", "đ": "d", "ð": "d", "ħ": "h", "ı": "i", "ŧ": "t"}
_LIGATURES = {"æ": "ae", "œ": "oe", "þ": "th", "װ": "וו", "ױ": "וי", "ײ": "יי"}
# Persian, Urdu and Kurdish keyboards give other code points than Arabic ones for these letters.
_ARABIC = dict(zip("یىےېۍکڪةہۃھەٱ", "يييييككههههها", strict=True))
_HEBREW_FINALS = dict(zip("ךםןףץ", "כמנפצ", strict=True))
# Two signs for a nasal vowel, and Malayalam's final consonants as older software spells them.
_INDIC = {"ँ": "ं", "ൺ": "ണ്", "ൻ": "ന്", "ർ": "ര്", "ൽ": "ല്", "ൾ": "ള്"}
# Old forms that Japanese family registers keep, and other records write in the standard form.
_KANJI = dict(
    zip(
        "髙﨑嵜邊邉齋齊澤濱濵廣國櫻德惠眞𠮷嶋嶌",
        "高崎崎辺辺斎斉沢浜浜広国桜徳恵真吉島島",
        strict=True,
    )
)
_KATAKANA = {chr(code): chr(code - 0x60) for code in range(0x30A1, 0x30F7)}  # as hiragana
_SIGNS = {
    "٫": ".",
    "٬": ",",
    "،": ",",
    "、": ",",
    "。": ".",
    "؟": "?",
    "׳": "'",
    "״": '"',
    "־": "-",
}
_VARIANTS = _LATIN | _LIGATURES | _ARABIC | _HEBREW_FINALS | _INDIC | _KANJI | _KATAKANA | _SIGNS


class _Folds(dict[int, str]):
    """A table for `str.translate` that works out each character when it first meets it."""

    def __missing__(self, code: int) -> str:
        character = chr(code)
        category = unicodedata.category(character)
        if character in _VARIANTS:
            folded = _VARIANTS[character]
        elif category == "Nd":
            folded = str(unicodedata.decimal(character))
        elif category == "Cf" or any(low <= code <= high for low, high in _OPTIONAL):
            folded = ""  # Cf is the invisible characters, such as marks of direction
        else:
            folded = character
        self[code] = folded
        return folded


# For text that is decomposed and in lower case.
FOLDS = _Folds()
