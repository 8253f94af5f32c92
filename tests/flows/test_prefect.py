import json
import os
import sqlite3
import subprocess
import sys
from contextlib import closing


def darkfigure(*arguments, home):
    environment = {k: v for k, v in os.environ.items() if not k.startswith("PREFECT_")}
    return subprocess.run(
        [sys.executable, "-m", "flows", *arguments],
        env=environment | {"PREFECT_HOME": str(home)},
        capture_output=True,
        text=True,
    )


def test_the_embedded_server_starts_quietly_and_gives_the_direct_estimates(project, run):
    home = project / "prefect"
    done = darkfigure("run", "run.toml", "--json", home=home)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["estimates"] == run("run.toml")["estimates"]
    assert len(done.stderr.splitlines()) < 12, done.stderr
    with closing(sqlite3.connect(home / "prefect.db")) as db:
        assert db.execute("SELECT state_type FROM flow_run").fetchall() == [("COMPLETED",)]

    failed = darkfigure("run", "run.toml", "--set", "fields.nope=exact", home=home)
    assert failed.returncode == 2
    assert "no column 'nope'" in failed.stderr
    assert "Traceback" not in failed.stderr
