"""Compute one part of one experiment and save it. workflow/coupled_mpc.smk calls this."""

import json
import sys
from argparse import ArgumentParser
from collections.abc import Sequence
from pathlib import Path

from multicarrier.errors import MulticarrierError
from multicarrier.io.output import write_result
from multicarrier.studies.coupled_mpc.experiments import EXPERIMENTS, Settings, Study
from multicarrier.studies.coupled_mpc.inputs import read_inputs


def main(arguments: Sequence[str] | None = None) -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("experiment", choices=EXPERIMENTS)
    parser.add_argument("--part", type=int, nargs=2, default=(0, 1), metavar=("I", "N"), help="part I of N, from 0")
    parser.add_argument("--settings", type=json.loads, required=True, help="the notebook's parameters, as JSON")
    parser.add_argument("--data", type=Path, default="data")
    parser.add_argument("--series", type=Path)
    parser.add_argument("--output", type=Path, required=True)
    given = parser.parse_args(arguments)
    try:
        series = read_inputs(given.data, given.series, given.settings.pop("reading", None))
        result = Study(given.data, series, Settings(**given.settings)).run(given.experiment, tuple(given.part))
    except MulticarrierError as error:
        sys.exit(f"\n{type(error).__name__}: {error}")
    write_result(result, given.output)
    print(f"{given.experiment}: solved {int((result['status'] == 'solved').sum())} of {result['status'].size} points")


if __name__ == "__main__":
    main()
