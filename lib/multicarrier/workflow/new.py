"""Write the compendium out of the installed package."""

import shutil
from pathlib import Path

from multicarrier.errors import InputError
from multicarrier.io.output import write_table

# pyproject.toml puts the same entries into the wheel.
ENTRIES = (
    "Snakefile",
    "config.yaml",
    "config.quick.yaml",
    "LICENSE",
    "data",
    "docs",
    "notebooks",
    "profiles",
    "workflow",
)
PACKAGE = Path(__file__).parents[1]


def _source() -> Path:
    return PACKAGE / "compendium" if (PACKAGE / "compendium").is_dir() else PACKAGE.parents[1]


def write_compendium(folder: Path) -> int:
    """Copy the compendium into `folder` and return the number of files. If any is there already, copy none."""
    source = _source()
    found = (path.relative_to(source) for entry in ENTRIES for path in [source / entry, *(source / entry).rglob("*")])
    files = [path for path in found if (source / path).is_file() and not any(part[0] in "._" for part in path.parts)]
    _check_free(folder, files)
    for file in files:
        _copy(source / file, folder / file)
    return len(files)


def write_model(folder: Path) -> int:
    """Write the example district's model file and its series, as a start for one's own."""
    from multicarrier.studies.design.inputs import reference_series

    model, series, data = Path("model.yaml"), Path("series.csv"), _source() / "data"
    _check_free(folder, [model, series])
    write_table(reference_series(data), folder / series, digits=6)
    _copy(data / "cases/design" / model, folder / model)
    return 2


def _check_free(folder: Path, files: list[Path]) -> None:
    blocked = [folder / file for file in files if (folder / file).exists() or (folder / file).is_symlink()]
    parents = sorted({parent for file in files for parent in (folder / file).parents})
    blocked += [parent for parent in parents if parent.exists() and not parent.is_dir()]
    if blocked:
        raise InputError(f"{blocked[0]} is there already, so nothing was written. Choose a new or empty folder.")


def _copy(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    with source.open("rb") as original, target.open("xb") as copy:
        shutil.copyfileobj(original, copy)
