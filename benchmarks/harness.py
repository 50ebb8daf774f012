"""What every benchmark shares: one way to time, and one shape of row."""

import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
DATA = ROOT / "data"


@dataclass(frozen=True)
class Row:
    """One measured figure, and the target that it is held against if it has one.

    Figures with a `table` are set side by side in it, under their `column`. One that is `above` is a lower bound.
    """

    what: str
    value: float
    unit: str
    at_most: float | None = None
    at_least: float | None = None
    table: str = ""
    column: str = ""
    above: bool = False

    @property
    def met(self) -> bool:
        return (self.at_most is None or self.value <= self.at_most) and (
            self.at_least is None or self.value >= self.at_least
        )


def best_time(task: Callable[[], object], repeats: int = 3) -> float:
    """Return the least wall-clock time of several runs, in seconds."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        task()
        times.append(time.perf_counter() - start)
    return min(times)


def peer_python(name: str, pins: list[str]) -> Path:
    """Return the Python of a scratch environment with these packages, which is made on first use."""
    folder = ROOT / "results/peers" / name
    python, stamp, wanted = folder / "bin/python", folder / "stamp", f"{pins} {sys.version} {folder}"
    if not (python.exists() and stamp.is_file() and stamp.read_text() == wanted):
        print(f"Making an environment for {name} in {folder}.", file=sys.stderr)
        uv = shutil.which("uv")
        subprocess.run(
            [sys.executable, "-m", "venv", "--clear", *(["--without-pip"] if uv else []), folder], check=True
        )
        install = [uv, "pip", "install", "--python", python] if uv else [python, "-m", "pip", "install"]
        subprocess.run([*install, "--quiet", *pins], check=True)
        stamp.write_text(wanted)
    return python
