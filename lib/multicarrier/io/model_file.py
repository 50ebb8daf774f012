"""Read a model file."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from multicarrier import limits
from multicarrier.errors import InputError, ModelWarning, suggest
from multicarrier.io.network_tables import read_branches
from multicarrier.io.reading import Reading
from multicarrier.io.tables import File, Source, read_many, sources
from multicarrier.io.text import read_text
from multicarrier.io.yaml_text import as_list, parse_yaml
from multicarrier.model.schema import FieldError, brief
from multicarrier.model.system import Layout, System

MODEL_FORMAT = 1
KEYS = ("format", "series", "reading", *Layout.model_fields)


def load(
    path: File, series: Source | Sequence[Source] | pd.DataFrame | None = None, reading: Mapping[str, Any] | None = None
) -> System:
    """Read and check a model file. `series` replaces its series files, and `reading` adds to its reading settings."""
    path = Path(path)
    document = parse_yaml(read_text(path, limit=limits.MAX_MODEL_FILE_BYTES), str(path))
    try:
        fields = _top_level(document.data)
        files, settings = fields.pop("series", None), fields.pop("reading", {})
        _read_branches(fields.get("networks"), path.parent)
        own_files = _take_scenario_files(fields.get("scenarios"))
        layout = Layout(**fields)
        if series is None and files is not None:
            series = _listed_files(files, path.parent)
        elif isinstance(series, pd.DataFrame) and reading:
            warnings.warn("`reading` is for files, and is not applied to a DataFrame.", ModelWarning, stacklevel=2)
        elif any(isinstance(entry, dict) and len(entry) > 1 for entry in as_list(files)):
            message = f"The settings that {path.name} has for its own files do not apply to the series given instead."
            warnings.warn(message, ModelWarning, stacklevel=2)
        if series is not None and not isinstance(series, pd.DataFrame):
            series = _read(series, layout, settings, reading or {})
        scenarios = dict(layout.scenarios)
        for name, listed in own_files.items():
            own = _read(_listed_files(listed, path.parent, ("scenarios", name)), layout, settings, reading or {})
            scenarios[name] = scenarios[name].model_copy(update={"series": own})
        return System(**dict(layout) | {"scenarios": scenarios, "series": series})
    except FieldError as error:
        raise InputError(f"{document.place(error.key)}: {error}") from None


def read_forecast(model: File, file: File, system: System) -> pd.DataFrame:
    """Read a file that has some of a model's columns, with that model's reading settings."""
    data = parse_yaml(read_text(Path(model), limit=limits.MAX_MODEL_FILE_BYTES), str(model)).data
    forecast = _read(file, system, data.get("reading") or {}, {})
    if forecast.columns.empty:
        raise InputError(f"{file}: it has none of the model's columns, so it forecasts nothing.")
    return forecast


def series_files(path: Path) -> tuple[list[tuple[File, Reading]], list[str]]:
    """Return a model's files of series, each with the settings that `load` gives it, and the columns that it names."""
    document = parse_yaml(read_text(path, limit=limits.MAX_MODEL_FILE_BYTES), str(path))
    try:
        fields = _top_level(document.data)
        files, settings = _listed_files(fields.pop("series", None), path.parent), fields.pop("reading", {})
        _read_branches(fields.get("networks"), path.parent)
        _take_scenario_files(fields.get("scenarios"))
        shared = Reading.of(_with_zone(layout := Layout(**fields), settings))
    except FieldError as error:
        raise InputError(f"{document.place(error.key)}: {error}") from None
    return [(file, own.before(shared)) for file, own in sources(files)], layout.columns()


def _with_zone(layout: Layout, settings: Any) -> dict[str, Any]:
    if not isinstance(settings, dict):
        raise FieldError(("reading",), f"expected settings such as {{decimal: ','}}, not {brief(settings)}.")
    return ({"timezone": layout.time.timezone} if layout.time.timezone else {}) | settings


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
    if isinstance(years := fields.get("years"), dict):  # a year may change nothing
        fields["years"] = {year: entry or {} for year, entry in years.items()}
    return fields


def _read_branches(networks: Any, folder: Path) -> None:
    """Put each table of lines or pipes in place of its file's name."""
    for network in networks.values() if isinstance(networks, dict) else ():
        for key in ("lines", "pipes"):
            if isinstance(network, dict) and isinstance(network.get(key), str):
                network[key] = read_branches(folder / network[key].replace("\\", "/"))


def _take_scenario_files(scenarios: Any) -> dict[str, Any]:
    """Take out the names of the scenarios' own series, which are read once the columns are known."""
    entries = scenarios.items() if isinstance(scenarios, dict) else ()
    return {str(name): entry.pop("series") for name, entry in entries if isinstance(entry, dict) and "series" in entry}


def _listed_files(value: Any, folder: Path, key: tuple[str, ...] = ()) -> list[Source]:
    entries = [entry if isinstance(entry, dict) else {"file": entry} for entry in as_list(value)]
    names = [entry.get("file") for entry in entries]
    if not names or not all(isinstance(name, str) and name and name.isprintable() for name in names):
        expected = "a file name, settings such as {file: meter.csv, stamps: end}, or a list of these"
        raise FieldError((*key, "series"), f"expected {expected}, not {brief(value)}.")
    return [entry | {"file": folder / entry["file"].replace("\\", "/")} for entry in entries]


def _read(
    files: Source | Sequence[Source], layout: Layout, settings: Any, overrides: Mapping[str, Any]
) -> pd.DataFrame:
    series = read_many(files, layout.columns(), {**_with_zone(layout, settings), **overrides}, layout.time)
    series.attrs["paths"] = [str(path) for path, _ in sources(files)]
    return series
