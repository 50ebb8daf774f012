"""The `multicarrier` command."""

import argparse
import json
import os
import shlex
import sys
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import xarray as xr

import multicarrier as mc
from multicarrier.errors import joined
from multicarrier.io.model_file import read_forecast, series_files
from multicarrier.io.output import write_result
from multicarrier.io.reading import Reading
from multicarrier.io.summary import describe, summarise
from multicarrier.io.understood import describe_series, inspect, series_used
from multicarrier.io.yaml_text import parse_yaml
from multicarrier.model.reference import json_schema
from multicarrier.workflow.new import write_compendium, write_model

SOLVED, SOLVER_FAILURE, BAD_INPUT, NO_OPTIMUM, INTERRUPTED = 0, 1, 2, 3, 130
MODELS = (".yaml", ".yml")
STATUSES = "exit status: 0 solved, 2 bad input, 3 infeasible or unbounded, 1 solver failure, 130 interrupted"
SETTINGS = ("window", "solver", "gap", "time_limit", "tie_break", "typical", "physics", "verbose")


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        options.command(options)
    except mc.InputError as error:
        return _fail(error, BAD_INPUT)
    except (mc.Infeasible, mc.Unbounded) as error:
        return _fail(error, NO_OPTIMUM)
    except mc.SolverFailure as error:
        return _fail(error, SOLVER_FAILURE)
    except MemoryError:
        return _fail("there is not enough memory for this model. Use fewer steps, or --window.", SOLVER_FAILURE)
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}." if error.filename else error, BAD_INPUT)
    except KeyboardInterrupt:
        return _fail("interrupted.", INTERRUPTED)
    return SOLVED


def _fail(message: object, status: int) -> int:
    print(f"multicarrier: {message}", file=sys.stderr)
    return status


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="multicarrier", description="Optimise multi-energy systems.", epilog=STATUSES)
    parser.add_argument("--version", action="version", version=f"multicarrier {mc.__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    solve = commands.add_parser("solve", help="find the cheapest sizes and operation of a model file", epilog=STATUSES)
    solve.add_argument("model", type=Path, metavar="MODEL.yaml")
    solve.add_argument(
        "--series",
        type=Path,
        action="append",
        metavar="FILE",
        help="replace the model's series file; repeat it for several",
    )
    solve.add_argument("--window", type=int, metavar="N", help="plan N steps ahead, keep the first and move on")
    solve.add_argument("--sizes", type=Path, metavar="RESULT.nc", help="take the sizes from this result")
    solve.add_argument(
        "--guide", type=Path, metavar="RESULT.nc", help="steer the windows' stores, peaks and caps by it"
    )
    solve.add_argument(
        "--forecast", type=Path, action="append", metavar="FILE", help="what the windows expect; repeat it for several"
    )
    solve.add_argument("--persistence", type=int, metavar="N", help="the windows expect the last N steps to repeat")
    solve.add_argument(
        "--write", type=Path, metavar="FILE.mps", help="write the problem, as .mps or .lp, and do not solve"
    )
    solve.add_argument("--output", type=Path, metavar="FILE", help="save the result, as .nc or as an .xlsx workbook")
    solve.add_argument("--report", type=Path, metavar="FILE.html", help="write one offline page of tables and plots")
    solve.add_argument("--typical", type=int, metavar="N", help="size on N typical days, then run the whole horizon")
    solve.add_argument("--physics", choices=["steady", "lossless", "transient"], help="how to treat lines and pipes")
    solve.add_argument("--json", action="store_true", help="print the summary as one JSON object")
    solve.add_argument("--solver", help="an installed CVXPY solver; the default suits the problem")
    solve.add_argument("--solver-options", default="{}", metavar="OPTIONS", help="its own options: '{threads: 1}'")
    solve.add_argument("--verbose", action="store_true", help="print the solvers' logs")
    solve.add_argument("--gap", type=float, default=1e-6, help="relative gap that ends an on/off search (%(default)s)")
    solve.add_argument("--time-limit", type=float, metavar="SECONDS", help="end the run, a search with its best answer")
    solve.add_argument("--tie-break", action="store_true", help="of equally cheap operations, give the smoothest")
    solve.set_defaults(command=_solve)

    show = commands.add_parser("inspect", help="print what is understood of a file of series, or of a model's")
    show.add_argument("file", type=Path, metavar="FILE")
    show.add_argument("--reading", default="{}", metavar="SETTINGS", help="as in a model file: '{dayfirst: true}'")
    show.set_defaults(command=_inspect)

    schema = commands.add_parser("schema", help="print the model file's JSON Schema, for completion in an editor")
    schema.set_defaults(command=lambda _: print(json.dumps(json_schema(), indent=1)))

    new = commands.add_parser("new", help="write the compendium into a folder, ready for `snakemake all`")
    new.add_argument("folder", type=Path, metavar="DIR", help="nothing in it is ever overwritten")
    new.add_argument("--model", action="store_true", help="write only the example district's model and its series")
    new.set_defaults(command=_new)
    return parser


def _solve(options: argparse.Namespace) -> None:
    inputs = [
        options.model,
        *(options.series or ()),
        *(options.forecast or ()),
        *filter(None, (options.sizes, options.guide)),
    ]
    outputs = {flag: path for flag in ("write", "output", "report") if (path := getattr(options, flag)) is not None}
    for flag, path in outputs.items():
        _check_output(flag, path, inputs)
    interrupted = None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", mc.ModelWarning)
        system = mc.load(options.model, series=options.series)
        read = {} if system.series is None else system.series.attrs
        for flag, path in outputs.items():
            _check_output(flag, path, read.get("paths", ()))
        if options.sizes:
            system = mc.fix_sizes(system, _stored(options.sizes))
        if outputs.pop("write", None):
            if options.window is not None or options.typical is not None:
                raise mc.InputError(
                    "--write: this writes the one problem of the whole horizon. Drop --window and --typical."
                )
            mc.write_problem(system, options.write, physics=options.physics)
            if not (outputs or options.json):
                return print(f"Wrote {options.write}.")
        settings = {name: getattr(options, name) for name in SETTINGS}
        settings["solver_options"] = parse_yaml(options.solver_options, "--solver-options").data
        try:
            result = mc.solve(
                system, forecast=_forecast(options, system), guide=options.guide and _stored(options.guide), **settings
            )
        except mc.Interrupted as stop:
            result, interrupted = stop.result, stop
    messages = joined(str(warning.message) for warning in caught)
    for message in messages:
        print(f"multicarrier: warning: {message}", file=sys.stderr)
    unsaved = []
    for flag, path in outputs.items():
        try:
            if flag == "report":
                mc.write_report(system, result, path, _title(options.model), messages)
            else:
                (mc.write_workbook if path.suffix.lower() == ".xlsx" else write_result)(result, path)
        except (OSError, RuntimeError, mc.InputError) as error:  # netCDF reports a full disk as a RuntimeError
            reason = getattr(error, "strerror", None) or error
            unsaved.append(f"--{flag}: {path} could not be written: {str(reason).removesuffix('.')}.")
    used = series_used(system)
    if options.json:
        print(json.dumps(summarise(result) | {"series": used, "warnings": messages}), flush=True)
    else:
        print(describe(result), describe_series(used), sep="\n" if used["units"] else "", flush=True)
    if unsaved:
        raise mc.InputError(" ".join(unsaved))
    if interrupted:
        raise interrupted


def _stored(path: Path) -> xr.Dataset:
    try:
        return xr.load_dataset(path)
    except ValueError:
        raise mc.InputError(f"{path}: this is no result. Save one with --output RESULT.nc.") from None


def _forecast(options: argparse.Namespace, system: mc.System) -> Any:
    """Return the forecasts, each read as the model reads its own series."""
    if options.persistence is not None and options.forecast:
        raise mc.InputError("--persistence: give this or --forecast, and not both.")
    if options.persistence is not None:
        return mc.persistence(options.persistence)
    return [read_forecast(options.model, file, system) for file in options.forecast] if options.forecast else None


def _title(model: Path) -> str:
    return model.resolve().parent.name if model.stem == "model" else model.stem


def _check_output(flag: str, path: Path, inputs: Iterable[str | Path]) -> None:
    """Refuse before solving, so that no long run is wasted and no model or series is written over."""
    if path.exists() and not path.is_file():
        raise mc.InputError(f"--{flag}: {path} is not a file. Give a file name.")
    suffix = path.suffix.lower()
    if flag == "report" and suffix not in (".html", ".htm"):
        raise mc.InputError("--report: the report is a web page. End its name in .html.")
    if flag == "output" and suffix in (".yaml", ".yml", ".csv", ".tsv", ".txt", ".json", ".xls", ".html", ".epw"):
        raise mc.InputError(f"--output: the result is netCDF or a workbook, not {path.suffix}. End it in .nc or .xlsx.")
    if path.exists() and any(Path(file).exists() and path.samefile(file) for file in inputs):
        raise mc.InputError(f"--{flag}: the model reads {path}. Choose another name.")
    if path.exists() and not path.stat().st_mode & 0o222:
        raise mc.InputError(f"--{flag}: {path} is read-only. Choose another name, or make it writable.")
    folder = next(parent for parent in path.resolve().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise mc.InputError(f"--{flag}: nothing can be written in {folder}. Choose another place.")


def _inspect(options: argparse.Namespace) -> None:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", mc.ModelWarning)
        given, is_model = Reading.of(parse_yaml(options.reading, "--reading").data), options.file.suffix in MODELS
        files, wanted = series_files(options.file) if is_model else ([(options.file, given)], [])
        print("\n\n".join(inspect(file, given.before(settings), wanted) for file, settings in files))
    for warning in caught:
        print(f"multicarrier: warning: {warning.message}", file=sys.stderr)


def _new(options: argparse.Namespace) -> None:
    count = write_model(options.folder) if options.model else write_compendium(options.folder)
    then = "multicarrier solve model.yaml --typical 12 --report report.html" if options.model else "snakemake all"
    print(f"Wrote {count} files. Next:\n  cd {shlex.quote(str(options.folder))}\n  {then}")
