"""Read the files, and write the draft where nothing is yet."""

import os
import shlex
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from estimation.capture.table import MOST_LISTS
from estimation.errors import InputError, counted
from flows.config.execution import ExecutionSettings
from flows.drafting.findings import findings
from flows.drafting.text import ListFile, config_text
from flows.drafting.trial import tried
from linkage.coding.coder import spellings
from linkage.drafting.columns import Column, lacks_header, profiled
from linkage.drafting.plan import planned
from linkage.drafting.sampling import sampled, whole
from linkage.drafting.tables import TableRoles, table_roles
from linkage.reading.ingest import StoredList
from linkage.reading.source import COUNT_NAMES, Source
from linkage.reading.store import connect, store_lists
from linkage.standardising.text import standard_text

_PERSONAL = ("name", "whole name", "date")


def draft(files: Sequence[Path], out: Path) -> str:
    """Write a config for `files` to `out`, and return what to tell the user."""
    if len(files) > MOST_LISTS or len({file.resolve() for file in files}) < len(files):
        raise InputError(f"Give each list's file once, and at most {MOST_LISTS} of them.")
    if len(files) > 1 and os.path.lexists(out):
        raise _exists(out)
    stored, lists, frames = _read(files)
    tables = [table_roles(columns) for columns in lists]
    personal = any(column.role in _PERSONAL for columns in lists for column in columns)
    if all(tables) and (len(files) == 1 or not personal):
        return "\n".join(_table_advice(f, own) for f, own in zip(files, tables, strict=True) if own)
    if len(files) == 1:
        raise InputError(
            f"{files[0]} is not a capture table, which has a 0/1 column for each list. For lists "
            "of people, give at least two files: darkfigure init FIRST SECOND."
        )
    folder = out.absolute().parent.resolve()
    written = [
        ListFile(own.source.name, _from(folder, file), own.read_as)
        for own, file in zip(stored, files, strict=True)
    ]
    trial = tried(planned(lists), written, files, frames)
    text = config_text(trial.plan, written)
    try:
        with out.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise _exists(out) from None
    except (FileNotFoundError, NotADirectoryError, PermissionError) as error:
        raise InputError(
            f"The config cannot be written to {out}: {error.strerror}. Choose another with --out."
        ) from None
    config = shlex.quote(_argument(out))
    return "\n".join(
        [
            f"Wrote {out}, which compares {counted(len(trial.plan.fields), 'field')}.",
            *findings(trial, stored),
            "Read the lines that are marked as a guess. Next:",
            f"  darkfigure check {config}",
            f"  darkfigure run {config}",
        ]
    )


def _exists(out: Path) -> InputError:
    return InputError(f"{out} already exists, and is left as it is. Name another with --out.")


def _read(
    files: Sequence[Path],
) -> tuple[list[StoredList], list[list[Column]], dict[str, pd.DataFrame]]:
    """The whole lists, the columns of a sample of them, and by name the rows of those sampled."""
    sources = [Source(name, file) for name, file in zip(_names(files), files, strict=True)]
    with connect(None, ExecutionSettings().cores) as db:
        stored = store_lists(db, sources, None)
        samples = sampled(db, stored) if len(files) > 1 else whole(db, stored)
        lists = [
            [profiled(name, spellings(db, [own], name)[0], places) for name in own.columns]
            for own, places in samples
        ]
        frames = {
            own.source.name: db.sql(
                f"SELECT {', '.join(map(own.column, own.columns))} FROM {own.table}"
            )
            .df()
            .set_axis(list(own.columns), axis=1)
            for (own, _), before in zip(samples, stored, strict=True)
            if own is not before
        }
    for own, columns in zip(stored, lists, strict=True):
        if lacks_header(columns):
            raise InputError(
                f"The first row of {own.source.label} seems to be a record. Add a header row that "
                "names the columns."
            )
    return stored, lists, frames


def _names(files: Sequence[Path]) -> list[str]:
    names = [file.name.lstrip(".").partition(".")[0].strip() or "list" for file in files]
    return [name if names.count(name) == 1 else f"{name}_{n}" for n, name in enumerate(names, 1)]


def _from(folder: Path, file: Path) -> str:
    """The path as a config in `folder` names it."""
    try:
        path = Path(os.path.relpath(file.absolute().parent.resolve() / file.name, folder))
    except ValueError:  # another drive
        path = file.absolute()
    return f"./{path.as_posix()}" if path.as_posix().startswith("~") else path.as_posix()


def _argument(path: Path) -> str:
    return f"./{path}" if str(path).startswith("-") else str(path)


def _table_advice(file: Path, roles: TableRoles) -> str:
    words = ["darkfigure", "table", _argument(file)]
    if roles.others:
        words += ["--lists", ",".join(roles.lists)]
    if roles.count and standard_text(roles.count) not in COUNT_NAMES:
        words += ["--count", roles.count]
    words += [word for name in roles.by for word in ("--by", name)]
    lines = [f"{file} is a capture table of {len(roles.lists)} lists, and needs no config."]
    if roles.on_no_list:
        lines += [
            f"First remove its {counted(roles.on_no_list, 'row')} on no list: those people are "
            "what is estimated."
        ]
    if roles.others:
        lines += ["Which columns are lists is a guess. Others can be a --coverage-model term."]
    return "\n".join([*lines, f"  {shlex.join(words)}"])
