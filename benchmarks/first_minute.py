"""`make demo` in a fresh clone, beside the same in another checkout, such as release 1's.

    python -m benchmarks.first_minute OTHER_CHECKOUT [WHEELS]

Downloads are left out: pip gets everything from the folder WHEELS, which is filled if it is not
there. Each clone has a new home folder, so nothing is compiled and Prefect has no database.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tests.support import ROOT

_BUILD_TOOLS = ("hatchling", "editables")


def download(checkouts: list[Path], wheels: Path) -> None:
    for checkout in checkouts:
        wanted = ["--requirement", checkout / "constraints.txt", *_BUILD_TOOLS]
        command = [sys.executable, "-m", "pip", "download", "--quiet", "--dest", wheels, *wanted]
        subprocess.run(command, check=True)


def cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def make_demo(checkout: Path, wheels: Path) -> tuple[float, float, float]:
    """Seconds until it is installed, seconds in all, and CPU seconds."""
    with tempfile.TemporaryDirectory() as home:
        clone = Path(home, "clone")
        subprocess.run(["git", "clone", "--quiet", checkout, clone], check=True)
        env = {
            "PATH": os.environ["PATH"],
            "HOME": home,
            "PIP_CONFIG_FILE": os.devnull,
            "PIP_NO_INDEX": "1",
            "PIP_FIND_LINKS": str(wheels),
        }
        command = ["make", "demo", f"PYTHON={Path(sys.executable).resolve()}"]
        began, cpu, installed = time.perf_counter(), cpu_seconds(), 0.0
        with subprocess.Popen(command, cwd=clone, env=env, stdout=subprocess.PIPE) as make:
            for line in make.stdout:
                if b"darkfigure example" in line:
                    installed = time.perf_counter() - began
        seconds = time.perf_counter() - began
        assert make.returncode == 0 and list(clone.glob("runs/*/report.html"))
        return installed, seconds, cpu_seconds() - cpu


def main(other: str, wheels: str | None = None) -> None:
    checkouts = [Path(other).resolve(), ROOT]
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(wheels or Path(scratch, "wheels")).resolve()
        if not folder.exists():
            download(checkouts, folder)
        print("| Checkout | Install | Example and run | In all | CPU seconds | Load |")
        measured = []
        for name, checkout in zip(("other", "this"), checkouts, strict=True):
            installed, seconds, cpu = make_demo(checkout, folder)
            measured.append((seconds, cpu))
            print(
                f"| {name} | {installed:.0f} s | {seconds - installed:.0f} s | {seconds:.0f} s "
                f"| {cpu:.0f} | {os.getloadavg()[0]:.1f} |",
                flush=True,
            )
    wall, cpu = (this / that for that, this in zip(*measured, strict=True))
    print(f"This checkout takes {wall:.2f} of the other's time, and {cpu:.2f} of its CPU time.")


if __name__ == "__main__":
    main(*sys.argv[1:])
