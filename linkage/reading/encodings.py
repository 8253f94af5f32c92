"""Which encoding a text file is in."""

import codecs
import re
import unicodedata
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import TextIO

from estimation.errors import InputError
from linkage.reading.rows import LONGEST_LINE
from linkage.reading.source import Source
from linkage.standardising.text import standard_name

# The standardised words of the other lists, which are fetched only if they are needed.
KnownWords = Callable[[], Collection[str]]

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = [
    f"cp{n}" for n in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 850, 852, 866, 874)
]
_CODE_PAGES += [
    "iso8859-2",
    "iso8859-15",
    "mac-roman",
    "koi8-r",
    "gb18030",
    "cp932",
    "cp949",
    "cp950",
]
_CHUNK = 1 << 20
_SAMPLE = 2000
# A code page must give words of the other lists this often. A wrong one gives hardly any, and the
# right one only as many as the lists share.
_KNOWN_WORDS = 0.2
# Other encodings are seldom valid UTF-8 by chance, so with this share the file mixes the two.
_PARTLY_UTF8 = 0.25


def encoding_of(source: Source, path: Path, known_words: KnownWords) -> tuple[str, bool]:
    """The file's encoding, and whether it had to be inferred because nothing declares it."""
    with path.open("rb") as file:
        start = file.read(4096)
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding, False
    declared = _declared(source)
    even, odd = start[::2].count(0), start[1::2].count(0)
    # In UTF-16, digits and delimiters have a zero byte, and always on the same side.
    wide = max(even, odd) > len(start) / 8 and min(even, odd) < max(even, odd) / 20
    if wide and declared in (None, "utf-16"):
        return ("utf-16-be" if even > odd else "utf-16-le"), False
    if declared:
        if not declared.startswith("utf") and _is_utf8(path) and not _is_ascii(path):
            raise InputError(
                f"The file of {source.label} is UTF-8, and would be garbled if read as "
                f"{source.encoding}. Remove its encoding setting."
            )
        return declared, False
    if re.search(rb"[\x00-\x08]", start):
        raise not_text(source)
    if _is_utf8(path):
        return "utf-8", False
    return _code_page(source, path, known_words()), True


def _declared(source: Source) -> str | None:
    if not source.encoding:
        return None
    try:
        b"a".decode(source.encoding, "replace")
    except (LookupError, ValueError):
        raise InputError(
            f"For {source.label}, '{source.encoding}' is not an encoding. "
            'Use a name such as "utf-8" or "cp1252".'
        ) from None
    return codecs.lookup(source.encoding).name


def not_text(source: Source) -> InputError:
    return InputError(
        f"The file of {source.label} is binary, and in no format that can be read. "
        "Export it as CSV or Parquet."
    )


def lines(source: Source, file: TextIO) -> Iterator[str]:
    """The lines of `file`, without ever holding one that is too long."""
    number = 0
    try:
        while line := file.readline(LONGEST_LINE + 1):
            number += 1
            if len(line) > LONGEST_LINE:
                raise InputError(
                    f"In {source.label}, row {number:,} is longer than {LONGEST_LINE:,} characters."
                    " Check that its lines end where they should."
                )
            if "\0" in line:
                raise not_text(source)
            yield line
    except UnicodeError:
        raise InputError(
            f"The file of {source.label} is not {file.encoding} text, or is cut short, somewhere "
            f"after row {number:,}. Correct its encoding setting, or save it as UTF-8."
        ) from None


def _is_ascii(path: Path) -> bool:
    with path.open("rb") as file:
        return all(map(bytes.isascii, iter(lambda: file.read(_CHUNK), b"")))


def _is_utf8(path: Path) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    with path.open("rb") as file:
        try:
            while chunk := file.read(_CHUNK):
                decoder.decode(chunk)
            decoder.decode(b"", final=True)
        except UnicodeDecodeError:
            return False
    return True


def _code_page(source: Source, path: Path, known: Collection[str]) -> str:
    """The page under which most words are in the other lists too; else Western, if that fits."""
    words: set[bytes] = set()
    with path.open("rb") as file:
        while len(words) < _SAMPLE and (chunk := file.readlines(_CHUNK)):
            for line in (line[:10_000] for line in chunk if not line.isascii()):
                words.update(
                    word for word in re.split(rb"[\x00-\x2c\x3b]", line) if not word.isascii()
                )
    sample = sorted(words)[:: len(words) // _SAMPLE + 1]
    readings = {page: [word.decode(page, "replace") for word in sample] for page in _CODE_PAGES}
    partly_utf8 = sum(
        "\ufffd" not in word.decode("utf-8", "replace") for word in sample
    ) > _PARTLY_UTF8 * len(sample)
    hits = {
        page: sum(
            part in known
            for text in texts
            for part in standard_name(text.replace("|", " ")).split()
            if len(part) > 1
        )
        for page, texts in readings.items()
    }
    best = max(hits, key=hits.__getitem__)
    if not partly_utf8 and hits[best] >= max(_KNOWN_WORDS * len(sample), 1):
        return best
    if not partly_utf8 and all(map(_looks_western, readings["cp1252"])):
        return "cp1252"
    raise InputError(
        f"The file of {source.label} is not all UTF-8, and its code page cannot be told. Set its "
        'encoding, such as encoding = "cp1252", or save it as UTF-8.'
    )


def _looks_western(word: str) -> bool:
    special = [c for c in word if not c.isascii()]
    plain = all(unicodedata.category(c) in ("Ll", "Lu") or c in "‘’“”–—´°ºª€£\xa0" for c in special)
    return plain and len(special) <= max(len(word) / 2, 2)
