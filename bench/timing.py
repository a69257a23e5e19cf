"""What the benchmarks of the command share."""

import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parent.parent
BINARY = ROOT / "bin" / "otela-prep"
CACHE = ROOT / ".cache" / "bench"


class Timing(NamedTuple):
    wall: float
    peak_mib: int


def timed(*command: object) -> Timing:
    os.sync()  # so that no run pays for what an earlier one wrote
    began = time.perf_counter()
    process = subprocess.Popen([str(word) for word in command], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"{command} failed")
    return Timing(time.perf_counter() - began, usage.ru_maxrss >> (20 if sys.platform == "darwin" else 10))


def workload(name: str, mb: int) -> Path:
    """Return the folder of a workload, which is generated once. Its true conversations are beside it, in .truth."""
    folder = CACHE / f"{name}-{mb}"
    if not folder.with_suffix(".truth").exists():
        generate = [sys.executable, ROOT / "bench" / "gen_traces.py", name, folder, "--mb", str(mb)]
        subprocess.run([*map(str, generate), "--truth", folder.with_suffix(".truth")], check=True, stdout=sys.stderr)
    return folder


def table(header: list[str], rows: list[list[str]]) -> None:
    for row in header, ["---"] * len(header), *rows:
        print("|", " | ".join(row), "|")
    print()
