"""A working folder with modules of the user's own. test_prefect.py plants them too."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig

import pytest

from tests.support import ROOT
from tests.support.own_modules import LIBRARIES, OURS, executed, plant

SCRIPT = shutil.which("darkfigure", path=sysconfig.get_path("scripts"))


def call(*command, cwd, **variables):
    env = {k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "PYTHONSAFEPATH")}
    return subprocess.run(command, cwd=cwd, env=env | variables, capture_output=True, text=True)


def python(code, folder):
    return call(sys.executable, "-c", code, cwd=folder)


def test_a_direct_run_executes_none_of_them_and_keeps_relative_paths(project, run):
    plant(project)
    arguments = ("run", "run.toml", "--direct", "--json", "--out", "mine", "--set", "report=false")
    done = call(sys.executable, "-m", "darkfigure", *arguments, cwd=project, PYTHONPATH=".")
    assert executed(project) == []
    assert done.returncode == 0, done.stderr
    document = json.loads(done.stdout)
    assert (project / "mine" / document["run_id"]).is_dir()
    assert document["estimates"] == run("run.toml")["estimates"]


@pytest.mark.parametrize("path", ["", ".", os.pathsep, f"lib{os.pathsep}", "{folder}", "lib/.."])
@pytest.mark.parametrize(
    ("command", "names"),
    [
        ([SCRIPT], (*OURS, *LIBRARIES)),
        ([sys.executable, "-m", "darkfigure"], (*OURS, *LIBRARIES)),
        ([sys.executable, "-Bmdarkfigure"], [f"{name}/__init__" for name in OURS]),
        ([sys.executable, "-m", "flows"], ("linkage", "estimation", *LIBRARIES)),
    ],
    ids=["script", "module", "packages", "flows"],
)
def test_every_way_to_start_the_command(tmp_path, command, names, path):
    plant(tmp_path, names)
    done = call(*command, "--help", cwd=tmp_path, PYTHONPATH=path.format(folder=tmp_path))
    assert executed(tmp_path) == []
    assert (done.returncode, "Exit codes" in done.stdout) == (0, True), done.stderr


def test_other_folders_on_pythonpath_still_count(tmp_path):
    (library := tmp_path / "lib").mkdir()
    plant(library, ["click"])
    call(SCRIPT, "--help", cwd=tmp_path, PYTHONPATH=f".{os.pathsep}lib")
    assert executed(library) == ["click"]


def test_a_checkout_runs_its_own_code(tmp_path):
    for package in ("darkfigure", *OURS):
        shutil.copytree(
            ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("__pycache__")
        )
    plant(tmp_path, ["estimation/__init__"])
    done = call(sys.executable, "-m", "darkfigure", "--help", cwd=tmp_path)
    assert (done.returncode, executed(tmp_path)) == (0, ["estimation"]), done.stderr


@pytest.mark.parametrize("name", [*OURS, "flows/__init__"])
def test_import_names_the_file_that_hides_ours_and_does_not_execute_it(tmp_path, name):
    plant(tmp_path, [name])
    message = python("import darkfigure", tmp_path).stderr.splitlines()[-1]
    culprit = f"flows{os.sep}" if "/" in name else f"{name}.py"
    assert message.startswith(f"ImportError: {tmp_path}{os.sep}{culprit} hides")
    assert "Rename it" in message
    assert executed(tmp_path) == []


def test_import_after_the_users_module_was_imported(tmp_path):
    plant(tmp_path, ["linkage"])
    done = python("import linkage, os; os.chdir('..'); import darkfigure", tmp_path)
    assert f"ImportError: {tmp_path / 'linkage.py'} is already imported" in done.stderr


def test_a_users_package_that_is_run_as_a_module_is_not_taken_for_the_command(tmp_path):
    plant(tmp_path, ["flows", "mine/__main__"])
    (tmp_path / "mine/__init__.py").write_text("import darkfigure")
    done = call(sys.executable, "-m", "mine", "darkfigure", cwd=tmp_path)
    assert "flows.py hides" in done.stderr


def test_what_hides_nothing_is_no_obstacle(tmp_path):
    """A folder with no __init__.py gives way to a package, and a later move changes nothing."""
    plant(tmp_path, ["flows/monthly", "helpers"])
    (later := tmp_path / "later").mkdir()
    plant(later, OURS)
    code = "import darkfigure, helpers, os; os.chdir('later'); darkfigure.simulate_lists"
    done = python(code, tmp_path)
    assert done.returncode == 0, done.stderr
    assert (executed(tmp_path), executed(later)) == (["helpers"], [])
