"""A user's own modules, with the names of ours and of libraries. Each leaves a mark if it runs."""

OURS = ("flows", "linkage", "estimation")
# Some load at once, some only in a child process, and some are optional and not installed.
LIBRARIES = ("prefect", "duckdb", "click", "typing", "pickle", "aiosqlite", "bottleneck", "cupy")


def plant(folder, names=(*OURS, *LIBRARIES)):
    for name in names:
        path = folder / f"{name}.py"
        path.parent.mkdir(exist_ok=True)
        mark = folder / f"{name.partition('/')[0]}.executed"
        path.write_text(f"open({str(mark)!r}, 'w').close()\n")


def executed(folder):
    return sorted(mark.stem for mark in folder.glob("*.executed"))
