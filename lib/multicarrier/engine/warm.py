"""Solvers that keep their work from one solve to the next."""

from collections.abc import Collection

import highspy
import numpy as np
import piqp

from multicarrier.engine.matrices import Matrices

STATUSES = np.array([highspy.HighsBasisStatus.kLower, highspy.HighsBasisStatus.kBasic], dtype=object)
DEVEX = 1
FEASIBILITY = 1e-9  # at the default of HiGHS, many answers miss the check and must be solved again


class Simplex:
    """HiGHS on a linear problem, warm-started from its last basis."""

    name = "HIGHS"

    def __init__(self, data: Matrices) -> None:
        self.highs = highspy.Highs()
        self.highs.setOptionValue("output_flag", False)
        self.highs.setOptionValue("small_matrix_value", 1e-12)
        self.rows, self.columns = (np.arange(count, dtype=np.int32) for count in data.A.shape)
        self.devex = False
        self._load(data)

    def _load(self, data: Matrices) -> None:
        A = data.A
        self.highs.passModel(
            len(data.c), len(data.b), A.nnz, int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0,
            data.c, data.lower, data.upper, data.b, np.where(data.equal, data.b, np.inf),
            A.indptr, A.indices, A.data, data.integer.astype(np.int32),
        )  # fmt: skip

    def update(self, data: Matrices, changed: Collection[str]) -> None:
        if "A" in changed:
            basis = self.highs.getBasis()
            self._load(data)
            if basis.valid:
                self.highs.setBasis(basis)
            return
        if "c" in changed:
            self.highs.changeColsCost(len(self.columns), self.columns, data.c)
        if "lower" in changed or "upper" in changed:
            self.highs.changeColsBounds(len(self.columns), self.columns, data.lower, data.upper)
        if "b" in changed:
            self.highs.changeRowsBounds(len(self.rows), self.rows, data.b, np.where(data.equal, data.b, np.inf))

    def solve(self) -> np.ndarray | None:
        """Return the optimal x, or None if there is none."""
        self.highs.run()
        if self.highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        self.solution = self.highs.getSolution()
        return np.array(self.solution.col_value)

    def pass_basis_on(self, source: np.ndarray) -> None:
        """Start the next solve with each column, then each row, basic if the one at `source` is basic now."""
        width, basic = len(self.columns), self.highs.getBasicVariables()[1]
        is_basic = np.zeros(len(source), dtype=int)
        is_basic[np.where(basic >= 0, basic, width - 1 - basic)] = 1  # HiGHS numbers rows -1, -2, ...
        statuses = STATUSES[is_basic[source]].tolist()
        basis = highspy.HighsBasis()
        basis.col_status, basis.row_status = statuses[:width], statuses[width:]
        basis.valid = basis.alien = True  # HiGHS mends an alien basis that is singular
        self.use_devex()
        self.highs.setBasis(basis)

    def use_devex(self) -> None:
        """Exact steepest-edge weights for each new basis cost more than the few pivots that are left."""
        if not self.devex:
            self.devex = True
            self.highs.setOptionValue("simplex_dual_edge_weight_strategy", DEVEX)
            self.highs.clearSolver()

    def marginals(self) -> np.ndarray:
        """Return the rise in cost for each unit more of b."""
        return np.array(self.solution.row_dual)


class InteriorPoint:
    """PIQP on a quadratic problem, which keeps its symbolic factorisation."""

    name = "PIQP"

    def __init__(self, data: Matrices, accuracy: float = 1e-8) -> None:
        self.piqp = piqp.SparseSolver()
        settings = self.piqp.settings
        settings.eps_abs = settings.eps_duality_gap_abs = accuracy
        settings.eps_rel = settings.eps_duality_gap_rel = accuracy / 10
        self.equal, self.unequal = np.flatnonzero(data.equal), np.flatnonzero(~data.equal)
        self.piqp.setup(**self._arguments(data, vars(data)))

    def _arguments(self, data: Matrices, changed: Collection[str]) -> dict[str, object]:
        names = {"P": "P", "c": "c", "lower": "x_l", "upper": "x_u"}
        arguments = {theirs: getattr(data, ours) for ours, theirs in names.items() if ours in changed}
        for matrix, vector, rows in (("A", "b", self.equal), ("G", "h_l", self.unequal)):
            if "A" in changed and len(rows):
                arguments[matrix] = data.A if len(rows) == len(data.b) else data.A[rows]
            if "b" in changed and len(rows):
                arguments[vector] = data.b[rows]
        return arguments

    def update(self, data: Matrices, changed: Collection[str]) -> None:
        self.piqp.update(**self._arguments(data, changed))

    def solve(self) -> np.ndarray | None:
        """Return the optimal x, or None if there is none."""
        return np.array(self.piqp.result.x) if self.piqp.solve() == piqp.PIQP_SOLVED else None

    def marginals(self) -> np.ndarray:
        """Return the rise in cost for each unit more of b."""
        marginals, result = np.empty(len(self.equal) + len(self.unequal)), self.piqp.result
        marginals[self.equal], marginals[self.unequal] = -result.y, result.z_l
        return marginals


def load_solver(data: Matrices) -> Simplex | InteriorPoint:
    if data.P.nnz:
        return InteriorPoint(data)
    simplex = Simplex(data)
    for side in ("primal", "dual"):
        simplex.highs.setOptionValue(f"{side}_feasibility_tolerance", FEASIBILITY)
    return simplex
