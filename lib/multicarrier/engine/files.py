"""A linear or separable quadratic problem as an MPS or LP file, which HiGHS writes."""

import re
from collections.abc import Mapping
from pathlib import Path

import highspy
import numpy as np

from multicarrier.engine.compiled import Compiled
from multicarrier.engine.warm import Simplex


def write_matrices(compiled: Compiled, row_names: Mapping[int, str], path: Path) -> None:
    """Write the format that the path's suffix names. `row_names` are by constraint's id."""
    data, program, taken = compiled.data, compiled.program, set[str]()
    highs = Simplex(data).highs
    highs.changeObjectiveOffset(compiled.constant)
    if (P := data.P).nnz:
        highs.passHessian(P.shape[0], P.nnz, int(highspy.HessianFormat.kTriangular), P.indptr, P.indices, P.data)

    def names(label: str, size: int) -> list[str]:
        """Return names that both formats take: ASCII without spaces or signs, led by no digit, each used once."""
        name = re.sub(r"^(?=[\d.])|[^A-Za-z0-9_.]", "_", label)[:200]
        while name in taken:
            name += "_"
        taken.add(name)
        return [name] if size == 1 else [f"{name}({place})" for place in range(size)]

    for variable in program.variables:
        columns = np.r_[compiled.columns(variable)].tolist()
        for column, name in zip(columns, names(variable.name(), variable.size), strict=True):
            highs.passColName(column, name)
    for number, row in enumerate(program.constraints):
        rows = np.r_[compiled.rows(row)].tolist()
        for place, name in zip(rows, names(row_names.get(row.id, f"row{number}"), row.size), strict=True):
            highs.passRowName(place, name)
    if highs.writeModel(str(path)) == highspy.HighsStatus.kError:
        raise OSError(0, "HiGHS could not write it", str(path))
