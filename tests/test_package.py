import subprocess
import sys
import tomllib

import pytest

import darkfigure
import flows
from tests.support import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))


def test_darkfigure_has_the_public_names_and_no_others():
    assert darkfigure.__all__ == flows.__all__
    assert all(getattr(darkfigure, name) is getattr(flows, name) for name in flows.__all__)
    assert set(dir(darkfigure)) == {*flows.__all__, "__version__"}
    assert darkfigure.__version__ == PROJECT["project"]["version"]
    with pytest.raises(AttributeError, match="'darkfigure' has no attribute 'cli'"):
        darkfigure.cli  # noqa: B018


def test_the_import_loads_no_library():
    code = "import darkfigure, sys; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert not {"click", "duckdb", "numpy", "prefect", "pydantic"} & set(done.stdout.split())


def test_every_package_is_shipped_with_its_types():
    shipped = PROJECT["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    assert set(shipped) == {"darkfigure", "estimation", "flows", "linkage"}
    assert all((ROOT / package / "py.typed").is_file() for package in shipped)
