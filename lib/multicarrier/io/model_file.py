"""Read a model file."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from multicarrier import limits
from multicarrier.errors import InputError, suggest
from multicarrier.io.network_tables import read_branches
from multicarrier.io.tables import read_many
from multicarrier.io.text import read_text
from multicarrier.io.yaml_text import parse_yaml
from multicarrier.model.schema import FieldError, brief
from multicarrier.model.system import Layout, System

MODEL_FORMAT = 1
KEYS = ("format", "series", "reading", *Layout.model_fields)

File = str | os.PathLike[str]


def load(
    path: File, series: File | Sequence[File] | pd.DataFrame | None = None, reading: Mapping[str, Any] | None = None
) -> System:
    """Read and check a model file. `series` replaces its series files, and `reading` adds to its reading settings."""
    path = Path(path)
    document = parse_yaml(read_text(path, limit=limits.MAX_MODEL_FILE_BYTES), str(path))
    try:
        fields = _top_level(document.data)
        files, settings = fields.pop("series", None), fields.pop("reading", {})
        _read_branches(fields.get("networks"), path.parent)
        layout = Layout(**fields)
        if series is None and files is not None:
            series = [path.parent / file for file in _file_names(files)]
        if series is not None and not isinstance(series, pd.DataFrame):
            series = _read(series, layout, settings, reading or {})
        return System(**dict(layout), series=series)
    except FieldError as error:
        raise InputError(f"{document.place(error.key)}: {error}") from None


def _top_level(data: Any) -> dict[str, Any]:
    if not isinstance(data, dict):
        raise FieldError((), f"expected the keys format, carriers and hubs, not {brief(data)}.")
    version = data.get("format", MODEL_FORMAT)
    if version not in (MODEL_FORMAT, str(MODEL_FORMAT)) or isinstance(version, bool):
        raise FieldError(("format",), f"this release reads format {MODEL_FORMAT}, not {brief(version)}.")
    for key in data:
        if key not in KEYS:
            raise FieldError((key,), f"unknown key. {suggest(key, KEYS)}")
    if "format" not in data:
        raise FieldError(("format",), f"this key is missing. Start the file with 'format: {MODEL_FORMAT}'.")
    fields = {key: value for key, value in data.items() if key != "format" and value is not None}
    if isinstance(hubs := fields.get("hubs"), dict):  # a hub may be a mere junction of networks
        fields["hubs"] = {name: {} if hub is None else hub for name, hub in hubs.items()}
    return fields


def _read_branches(networks: Any, folder: Path) -> None:
    """Put each table of lines or pipes in place of its file's name."""
    for network in networks.values() if isinstance(networks, dict) else ():
        for key in ("lines", "pipes"):
            if isinstance(network, dict) and isinstance(network.get(key), str):
                network[key] = read_branches(folder / network[key].replace("\\", "/"))


def _file_names(value: Any) -> list[str]:
    names = value if isinstance(value, list) else [value]
    if not names or not all(isinstance(name, str) and name and name.isprintable() for name in names):
        raise FieldError(("series",), f"expected a file name or a list of them, not {brief(value)}.")
    return [name.replace("\\", "/") for name in names]


def _read(files: File | Sequence[File], layout: Layout, settings: Any, overrides: Mapping[str, Any]) -> pd.DataFrame:
    if not isinstance(settings, dict):
        raise FieldError(("reading",), f"expected settings such as {{decimal: ','}}, not {brief(settings)}.")
    zone = {"timezone": layout.time.timezone} if layout.time.timezone else {}
    paths = [Path(files)] if isinstance(files, str | os.PathLike) else [Path(file) for file in files]
    series = read_many(paths, layout.columns(), {**zone, **settings, **overrides})
    series.attrs["files"] = [str(path) for path in paths]
    return series
