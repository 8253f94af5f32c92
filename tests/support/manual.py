"""Follows a page of the manual as a reader would. docs/development.md gives the conventions.

`python -m tests.support.manual [PAGE...]` brings the pages' quoted output up to date.
"""

import io
import re
import shlex
import sys
from collections import Counter
from contextlib import chdir, redirect_stdout
from dataclasses import dataclass
from difflib import SequenceMatcher
from pathlib import Path
from tempfile import TemporaryDirectory

from click.testing import CliRunner

from flows.cli import main
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.S | re.M)
_FILE = re.compile(r"\b(save|add)\b[^.:`]*\s(?:as|to)\s+`(\S+\.\w+)`:\s*\Z", re.I)
_FIRST = re.compile(r'\]\(([\w/.-]+)#([\w-]+) "do this first"\)')
_VALUE = re.compile(r"[-+]?\d[\d,.]*|\b(?:ok|caution|unreliable|not_estimable)\b")
_RUN_ID = re.compile(r"\d{8}-\d{6}-[0-9a-f]{6}")
_ONLY_READS = ("check", "diff", "repeat", "run", "runs", "table")


@dataclass(frozen=True)
class Block:
    language: str
    text: str
    line: int  # of its text in the page, from 0
    file: str | None  # where the page says to put it
    appended: bool


@dataclass(frozen=True)
class Quote:
    """A line of output as the page has it, and the likest real one if it was not printed."""

    line: int
    text: str
    instead: str | None


def blocks(text):
    for found in FENCE.finditer(text):
        told = _FILE.search(text[: found.start()][-200:])
        verb, file = told.groups() if told else ("", None)
        line = text.count("\n", 0, found.start(2))
        yield Block(found[1], found[2], line, file, verb.lower() == "add")


def sections(text):
    """The lines of each section, by the anchor that links to it."""
    bare = FENCE.sub(lambda found: "\n" * found[0].count("\n"), text).split("\n")
    starts = [n for n, line in enumerate(bare) if re.match("#+ ", line)]
    found, seen = {}, Counter()
    for start, end in zip(starts, [*starts[1:], len(bare)], strict=True):
        anchor = re.sub(r"[^\w -]", "", bare[start].lstrip("# ").lower()).replace(" ", "-")
        found[f"{anchor}-{seen[anchor]}" if seen[anchor] else anchor] = range(start, end)
        seen[anchor] += 1
    return found


def compare(quoted, printed):
    """The quoted (number, line)s must be among those printed, in order. Spacing does not count."""
    rest = [line.rstrip() for line in printed.splitlines() if line.strip()]
    for number, line in quoted:
        if line.strip() in ("", "..."):
            continue
        same = [n for n, real in enumerate(rest) if _words(real) == _words(line)]
        if same:
            yield Quote(number, line, None)
            rest = rest[same[0] + 1 :]
        else:
            likest = max(rest, key=lambda real: _likeness(real, line), default="")
            yield Quote(number, line, likest)
            rest = [real for real in rest if real is not likest]


def _words(line):
    return _RUN_ID.sub("RUN", line).split()


def _likeness(one, other):
    words = [_VALUE.sub("0", " ".join(_words(line))).split() for line in (one, other)]
    return SequenceMatcher(None, *words).ratio()


class Reader:
    """Does what a page says, in the working folder."""

    def __init__(self, *, reports=False):
        self.reports = reports
        self.names = {}
        self.exit_code = 0
        self.preparing = False

    def follow(self, page, anchor=None):
        text = page.read_text("utf-8")
        lines = text.split("\n")
        within = sections(text)[anchor] if anchor else range(len(lines))
        for other, section in _FIRST.findall("\n".join(lines[n] for n in within)):
            before, self.preparing = self.preparing, True
            self.follow(page.parent / other, section)
            self.preparing = before
        quotes, printed = [], None
        for block in (block for block in blocks(text) if block.line in within):
            numbered = list(enumerate(block.text.splitlines(), block.line))
            if block.file:
                before = Path(block.file).read_text("utf-8") + "\n" if block.appended else ""
                Path(block.file).write_text(before + block.text, "utf-8")
            elif block.language == "console":
                quotes += self._session(numbered)
            elif block.language == "text" and printed is not None:
                quotes += compare(numbered, printed)
            runs = block.language == "python" and not block.file
            printed = self._python(block.text, self.names) if runs else None
        return quotes

    def _session(self, numbered):
        starts = [n for n, (_, line) in enumerate(numbered) if line.startswith("$ ")]
        assert starts[:1] == [0], "A console block starts with a command."
        commands = [numbered[n][1][2:] for n in starts]
        ends = [*starts[1:], len(numbered)]
        for start, end, command, then in zip(
            starts, ends, commands, [*commands[1:], ""], strict=True
        ):
            printed = self._command(shlex.split(command))
            if command != "echo $?" and then != "echo $?":
                assert self.exit_code == 0, f"{command} exited {self.exit_code}:\n{printed}"
            yield from compare(numbered[start + 1 : end], printed)

    def _command(self, words):
        before, self.exit_code = self.exit_code, 0
        match words:
            case ["echo", "$?"]:
                return str(before)
            case ["python", file]:
                return self._python(Path(file).read_text("utf-8"), {"__name__": "__main__"})
            case ["cat", pattern]:
                return _newest(pattern)
            case ["head", "-n", count, pattern]:
                return "\n".join(_newest(pattern).splitlines()[: int(count)])
            case ["darkfigure", command, *rest]:
                if self.preparing and command in _ONLY_READS:
                    return ""
                if command == "run" and not self.reports:  # drawing takes longer than estimating
                    rest += ["--set", "report=false"]
                done = CliRunner(env={"COLUMNS": "200"}).invoke(
                    main, [command, *rest], catch_exceptions=False
                )
                self.exit_code = done.exit_code
                return done.output
        raise AssertionError(f"The tests cannot follow: {shlex.join(words)}")

    @staticmethod
    def _python(code, names):
        with redirect_stdout(io.StringIO()) as printed:
            exec(code, names)
        return printed.getvalue()


def _newest(pattern):
    return max(Path().glob(pattern), key=lambda path: path.stat().st_mtime).read_text("utf-8")


def refresh(page):
    """Replace each stale line by the likest real one, and say so: that may be another line."""
    with TemporaryDirectory() as folder, chdir(folder):
        stale = [quote for quote in Reader().follow(page) if quote.instead is not None]
    lines = page.read_text("utf-8").split("\n")
    for quote in stale:
        lines[quote.line] = quote.instead
        print(f"{page.name}:{quote.line + 1}\n- {quote.text}\n+ {quote.instead}")
    page.write_text("\n".join(lines), "utf-8", newline="\n")
    prose = _figures(FENCE.sub("", "\n".join(lines)))
    gone = {value for quote in stale for value in _figures(quote.text) - _figures(quote.instead)}
    for value in sorted(gone & prose):
        print(f"{page.name}: the text still says {value}")


def _figures(text):
    values = {value.rstrip(".,") for value in _VALUE.findall(text)}
    return {value for value in values if len(value) > 2 or value == "ok"}


if __name__ == "__main__":
    for each in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        refresh(each)
