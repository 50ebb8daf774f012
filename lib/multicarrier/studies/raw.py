"""Rebuild the extracts in data/raw from the wheels that data/sources.csv registers.

An extract keeps some rows and columns of its source. Every cell stays the text that was published.
"""

import csv
import gzip
import hashlib
import io
import subprocess
import sys
import zipfile
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import openpyxl

from multicarrier.errors import InputError
from multicarrier.io.output import atomic
from multicarrier.progress import progress

LOAD_PROFILES = (
    *("H0-A", "H0-B", "H0-C", "H0-G", "H0-L"),
    *("G1-A", "G1-B", "G1-C", "G2-A", "G3-A", "G3-H", "G3-M", "G4-A", "G4-B", "G4-H", "G4-M"),
    *("lv_urban6", "mv_urban", "mv_comm", "hv_urban"),
)


def refresh(data: Path) -> None:
    """Download each registered wheel with pip, check its hash, and write its extracts again."""
    sources = register(data)
    with TemporaryDirectory() as folder:
        for package in progress(dict.fromkeys(source["wheel"] for source in sources), unit="wheel"):
            wheel = _download(package, Path(folder) / package)
            for source in sources:
                if source["wheel"] == package:
                    rebuild(source, wheel, data)
            wheel.unlink()


def register(data: Path) -> list[dict[str, str]]:
    """Return the rows of sources.csv."""
    with (Path(data) / "sources.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def rebuild(source: dict[str, str], wheel: Path, data: Path) -> None:
    """Write one extract from its wheel, provided that both have their registered hashes."""
    content = wheel.read_bytes()
    _check_hash(content, source["wheel_sha256"], wheel.name)
    for member in source["member"].split(" > "):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            content = archive.read(member)
    extract = EXTRACTORS[source["extract"]](content).encode()
    # The hash is that of the content, since compressed bytes differ between builds of zlib.
    _check_hash(extract, source["extract_sha256"], source["extract"])
    with atomic(Path(data) / "raw" / source["extract"]) as scratch:
        scratch.write_bytes(gzip.compress(extract, mtime=0))


def _download(package: str, folder: Path) -> Path:
    # Nothing is installed, so the wheel need not suit this Python.
    options = ["--quiet", "--no-deps", "--only-binary", ":all:", "--ignore-requires-python", "--dest", str(folder)]
    done = subprocess.run([sys.executable, "-m", "pip", "download", *options, package], capture_output=True, text=True)
    if done.returncode:
        raise InputError(f"pip could not download {package}. The extracts in data/raw need no refresh.\n{done.stderr}")
    return next(folder.glob("*.whl"))


def _check_hash(content: bytes, expected: str, name: str) -> None:
    if (found := hashlib.sha256(content).hexdigest()) != expected:
        raise InputError(f"{name} has the SHA-256 hash {found}, but sources.csv registers {expected}.")


def _select(
    rows: Iterable[Sequence[str]],
    columns: Sequence[str],
    separator: str = ",",
    keep: Callable[[str], bool] = lambda first_cell: True,
) -> str:
    """Return the named columns as text: the header, then the rows whose first kept cell passes `keep`."""
    rows = iter(rows)
    header = next(rows)
    places = [header.index(column) for column in columns]
    lines = (separator.join(row[place] for place in places) for row in rows if keep(row[places[0]]))
    return "\n".join([separator.join(columns), *lines, ""])


def _rows(content: bytes, separator: str = ",") -> Iterable[list[str]]:
    return (line.split(separator) for line in content.decode("utf-8-sig").splitlines())


def _wind_farm(content: bytes) -> str:
    return _select(_rows(content), ["Wind_turbine_name", "Date_time", "P_avg"])


def _era5(content: bytes) -> str:
    return _select(_rows(content), ["datetime", "t_2m", "ws_100m"], keep=lambda time: time[:4] in ("2014", "2015"))


def _simbench(content: bytes) -> str:
    return _select(_rows(content, ";"), ["time", *(f"{name}_pload" for name in LOAD_PROFILES)], ";")


def _smard(content: bytes) -> str:
    return "\ufeff" + _select(_rows(content, ";"), ["Date", "Time of day", "Northern Italy[€/MWh]"], ";")


def _pvgis(content: bytes) -> str:
    """Keep the lines above and below the table too: they give the site, the years and the credit."""
    lines = content.decode().splitlines()
    start = next(number for number, line in enumerate(lines) if line.startswith("time(UTC)"))
    end = lines.index("", start)
    table = _select((line.split(",") for line in lines[start:end]), ["time(UTC)", "T2m", "G(h)", "Gb(n)", "Gd(h)"])
    return "\n".join([*lines[:start], table.rstrip("\n"), *lines[end:], ""])


def _water(content: bytes) -> str:
    sheet = openpyxl.load_workbook(io.BytesIO(content), read_only=True)["InflowData"]
    rows = (["" if cell is None else str(cell) for cell in row] for row in sheet.iter_rows(values_only=True))
    week = {f"{day:02}/01/2022" for day in range(3, 10)}
    columns = ["Date-time CET-CEST (DD/MM/YYYY HH:mm)", "DMA 5 (L/s)", "DMA 9 (L/s)"]
    return _select(rows, columns, keep=lambda time: time[:10] in week)


def _pipes(content: bytes) -> str:
    columns = ["std_type", "nominal_width_mm", "outer_diameter_mm", "inner_diameter_mm", "u_w_per_mk", "k_mm"]
    return _select(_rows(content, ";"), columns, ";", lambda name: name.startswith("ISOPLUS") and name.endswith("_STD"))


EXTRACTORS: dict[str, Callable[[bytes], str]] = {
    "la_haute_borne_power.csv.gz": _wind_farm,
    "la_haute_borne_era5.csv.gz": _era5,
    "simbench_load_profiles.csv.gz": _simbench,
    "smard_prices_2018.csv.gz": _smard,
    "pvgis_typical_year.csv.gz": _pvgis,
    "bwdf_water_inflow.csv.gz": _water,
    "isoplus_pipes.csv.gz": _pipes,
}
