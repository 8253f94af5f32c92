"""Other scripts in Latin letters, and what different romanisations of a word have in common."""

import re
import unicodedata
from functools import cache

LATIN = "LATIN"
# Letters that romanisations write for one sound. Vowels vary most, and Arabic leaves them out.
_DIGRAPHS = {
    "shch": "s",
    "dzh": "j",
    "sch": "s",
    "tch": "s",
    "ch": "s",
    "sh": "s",
    "zh": "j",
    "dj": "j",
    "kh": "h",
    "gh": "g",
    "ph": "f",
    "th": "t",
    "dh": "d",
    "ts": "s",
    "x": "ks",
}
_A_DIGRAPH = re.compile("|".join(_DIGRAPHS))
_SOUNDS = str.maketrans("qcvywoe", "kkfiuui")
_VOWELS = str.maketrans("", "", "aiu")
# Consonants that only some romanisations, or some dialects, take for one.
_KIN = str.maketrans("tdzgjbp", "ssskkff", "h")
_DOUBLED = re.compile(r"(.)\1+")
# Arabic's article and the first part of its compound names stand apart only in some spellings.
_PARTICLE = re.compile(r"\b(al|el|ul|abd|abu|abdul|abdel|abdal|bd|bw) (?=\w)")


@cache
def _script_of_letter(letter: str) -> str:
    script = unicodedata.name(letter, "").partition(" ")[0]
    return "CJK" if script in ("HIRAGANA", "KATAKANA", "IDEOGRAPHIC") else script


def script_of(text: str) -> str:
    """The Unicode script of its first letter that is not Latin; Latin if there is none."""
    letters = () if text.isascii() else filter(str.isalpha, text)
    return next((s for s in map(_script_of_letter, letters) if s not in (LATIN, "MODIFIER")), LATIN)


def romanised(text: str) -> str:
    """Of a standardised `text`. A word stays a word."""
    from anyascii import anyascii

    words = (re.sub(r"[^a-z0-9]", "", anyascii(word).lower()) for word in text.split())
    return " ".join(filter(None, words))


def with_particles_joined(text: str) -> str:
    return _PARTICLE.sub(r"\1", text)


def as_spoken(word: str) -> str:
    """Mohammed is muhamid, and Muhammad is muhamad."""
    single = _A_DIGRAPH.sub(lambda found: _DIGRAPHS[found[0]], word)
    return _DOUBLED.sub(r"\1", single.translate(_SOUNDS)).removesuffix("h")


def consonants(word: str) -> str:
    """Mohammed, Muhammad and the Arabic spelling are all mhmd."""
    return _DOUBLED.sub(r"\1", as_spoken(word).translate(_VOWELS))


def loose_consonants(word: str) -> str:
    """As `consonants`, and Qadhafi is Gaddafi."""
    return _DOUBLED.sub(r"\1", consonants(word).translate(_KIN))
