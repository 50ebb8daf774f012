"""Check the workflow's configuration before any job starts, and say where each study reads and writes."""

import hashlib
import re
from collections.abc import Iterable, Mapping
from datetime import date
from numbers import Real
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from multicarrier.errors import InputError, suggest
from multicarrier.io.reading import Reading
from multicarrier.io.yaml_text import parse_yaml, plain_value
from multicarrier.studies.ensemble import read_members
from multicarrier.workflow.notebook import Notebook

LIBRARY = Path(__file__).parents[1]
GENERAL = ("engine", "formulation", "io", "legacy", "methods", "model", "physics", "plot", "series", "solve")
SET_BY_WORKFLOW = ("data", "output")
MEMBERS_A_JOB = 6
USUAL_SECONDS = 5  # of a job that workflow/seconds.yaml does not list
ON_OWN_FILES = {"paper": "own", "quick": "own-quick"}
KINDS: dict[Any, str] = {bool: "true or false", Real: "a number", str: "text", list | tuple: "a list", Mapping: "keys"}


class Plan:
    """One run of the compendium. A study is any notebook whose paper has a file in data/published/.

    An example is a notebook with a folder in data/cases/ and no paper. It runs like a study, but has no claims.
    Only the run named `paper`, on the public data, writes to figures/. Any other stays in results/runs/.
    """

    def __init__(self, config: Mapping[str, Any], root: Path = Path()) -> None:
        self.root, timed = root, root / "workflow/seconds.yaml"
        self._seconds = parse_yaml(timed.read_text("utf-8"), str(timed)).data if timed.is_file() else {}
        self.studies = sorted(path.stem for path in root.glob("data/published/*.csv"))
        cases = {path.name for path in root.glob("data/cases/*") if (root / f"notebooks/{path.name}.ipynb").is_file()}
        self.notebooks = {
            name: Notebook.read(root / f"notebooks/{name}.ipynb", claims=name in self.studies)
            for name in [*self.studies, *sorted(cases - {*self.studies})]
        }
        for key in config.keys() - {"run", "members", *self.notebooks}:
            raise InputError(f"config: unknown key '{key}'. {suggest(key, ['run', 'members', *self.notebooks])}")
        self._settings = {study: self._checked(study, config.get(study) or {}) for study in self.notebooks}
        self._members = _typed(config.get("members"))
        if self._members is not None and (type(self._members) is not int or self._members < 0):
            raise InputError(f"config: members: expected a count, or null for all, not {self._members!r}.")

        name = str(config.get("run", "paper"))
        if not re.fullmatch(r"\w[\w-]*", name):
            raise InputError(f"config: run: '{name}' cannot name a folder. Use letters, digits, - and _.")
        self.name = ON_OWN_FILES.get(name, name) if any(map(self.own_files, self.notebooks)) else name
        self.results = "results" if self.name == "paper" else f"results/runs/{self.name}"
        self.figures = "figures" if self.name == "paper" else f"{self.results}/figures"

    def _checked(self, study: str, given: Any) -> dict[str, Any]:
        defaults = {
            name: value for name, value in self.notebooks[study].defaults.items() if name not in SET_BY_WORKFLOW
        }
        if not isinstance(given, Mapping):
            raise InputError(f"config: {study}: expected parameters and their values, not {given!r}.")
        settings = dict(defaults)
        for name, value in given.items():
            where = f"config: {study}.{name}"
            if name not in defaults:
                raise InputError(f"{where}: the notebook has no such parameter. {suggest(name, defaults)}")
            settings[name] = value = value if name == "reading" else _typed(value)
            if value is None and (defaults[name] is None or _kind(defaults[name]) == KINDS[Real]):
                continue
            if self._takes_file(study, name) and not (isinstance(value, str) and (self.root / value).is_file()):
                raise InputError(f"{where}: there is no file '{value}'. Give its path from the Snakefile's folder.")
            if defaults[name] is not None and _kind(value) != _kind(defaults[name]):
                raise InputError(f"{where}: expected {_kind(defaults[name])}, not {value!r}.")
        Reading.of(settings.get("reading"))
        return settings

    def lock(self) -> None:
        """Keep a second run out of this folder. Unlike Snakemake's own lock, this one ends if the process is killed."""
        (self.root / self.results).mkdir(parents=True, exist_ok=True)
        self._lock = FileLock(self.root / self.results / ".lock", fallback_to_soft=False)
        try:
            self._lock.acquire(blocking=False)
        except Timeout:
            raise SystemExit(f"Another run is at work in {self.results}/. Wait for it, or stop it.") from None
        except (OSError, NotImplementedError):  # some cluster file systems have no locks
            return

    def seconds(self, rule: str, which: str = "") -> int:
        """Return the usual seconds of a rule's job, `which` by its first wildcard. They order and pace the run."""
        return self._seconds.get(f"{rule} {which}", self._seconds.get(rule, USUAL_SECONDS))

    def _takes_file(self, study: str, name: str) -> bool:
        """Tell whether a parameter replaces the study's series or one of its case's tables."""
        return name == "series" or (self.root / f"data/cases/{study}/{name}.csv").is_file()

    def settings(self, study: str) -> dict[str, Any]:
        """Return the notebook's defaults, overlaid with the configuration."""
        return self._settings[study]

    def own_files(self, study: str) -> dict[str, str]:
        return {name: file for name, file in self.settings(study).items() if file and self._takes_file(study, name)}

    def ensemble_jobs(self, study: str) -> list[list[str]]:
        """Share out a study's members among jobs. A study on the user's own files has no stand-ins to swap."""
        if self.own_files(study) or not (self.root / f"data/ensembles/{study}.csv").is_file():
            return []
        names = list(read_members(self.root / "data", study).index[: self._members])
        return [names[first : first + MEMBERS_A_JOB] for first in range(0, len(names), MEMBERS_A_JOB)]

    def series_of(self, study: str) -> str:
        return self.own_files(study).get("series", f"{self.results}/inputs/{study}.csv")

    def contents(self, study: str, own: bool = True) -> str:
        """Return a digest of a study's case files and the user's own, since an older file may take one's place."""
        files = [*sorted(self.root.glob(f"data/cases/{study}/[!.]*")), *(self.own_files(study).values() if own else ())]
        files += [file for file in self._sources(study) if not nameable([file])]
        digests = (
            hashlib.sha256(Path(self.root, file).read_bytes()) for file in files if Path(self.root, file).is_file()
        )
        return hashlib.sha256(b"".join(digest.digest() for digest in digests)).hexdigest()

    def site_inputs(self) -> list[str]:
        return nameable(map(_from_here, [LIBRARY / "workflow/site.py", *LIBRARY.glob("workflow/templates/*")]))

    def series_file(self, study: str) -> str:
        """Like `series_of`, for the Snakefile of release 0.1, whose runs share one folder of inputs."""
        return self.own_files(study).get("series", f"results/inputs/{study}.csv")

    def study_inputs(self, study: str) -> list[str]:
        """List the code and case files on which a study's results depend. No other study's are among them."""
        return nameable(self._sources(study))

    def _sources(self, study: str) -> list[str]:
        general = [path for part in GENERAL for path in (LIBRARY / part).rglob("*.py")]
        shared = [
            LIBRARY / "errors.py",
            LIBRARY / "limits.py",
            LIBRARY / "progress.py",
            LIBRARY / "units.py",
            *(LIBRARY / "studies").glob("*.py"),
        ]
        own = [*(LIBRARY / "studies" / study).rglob("*.py"), *self.root.glob(f"data/cases/{study}/[!.]*")]
        return sorted(_from_here(path) for path in [*general, *shared, *own])


def nameable(files: Iterable[str]) -> list[str]:
    """List the files that can be a rule's inputs. Braces would be wildcards, so `contents` tracks the rest."""
    return sorted(file for file in files if "{" not in file and "}" not in file)


def _typed(value: Any) -> Any:
    """Undo Snakemake's YAML 1.1, in which 1e-5 is text, a date is not, and all inside a --config value is text."""
    if isinstance(value, Mapping):
        return {key: _typed(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_typed(item) for item in value]
    if isinstance(value, date):
        return str(value)
    return plain_value(value) if isinstance(value, str) else value


def _kind(value: Any) -> str:
    return next((name for kind, name in KINDS.items() if isinstance(value, kind)), type(value).__name__)


def _from_here(path: Path) -> str:
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)
