"""Integer programs with named rows, solved by HiGHS on one thread."""

import math
from collections.abc import Hashable, Mapping
from concurrent.futures import ThreadPoolExecutor

import highspy
import numpy as np

from evacflow.flows.instance import Ints


def quiet_highs() -> highspy.Highs:
    """Return a solver that prints nothing."""
    highs = highspy.Highs()
    highs.silent()
    return highs


class Program:
    """Minimise the cost of whole, non-negative columns. A row sums to 0 unless it is bounded."""

    def __init__(self) -> None:
        self._rows: dict[Hashable, int] = {}
        self._bounds: dict[int, tuple[float, float]] = {}
        self._costs: list[float] = []
        self._starts: list[int] = []
        self._entry_rows: list[int] = []
        self._entries: list[float] = []
        #: Set by `solve` when it proves that there is no solution.
        self.infeasible = False

    def __len__(self) -> int:
        return len(self._costs)

    def _row(self, name: Hashable) -> int:
        return self._rows.setdefault(name, len(self._rows))

    def bound(self, row: Hashable, low: float = -math.inf, high: float = math.inf) -> None:
        """Keep the sum of `row` between `low` and `high`."""
        self._bounds[self._row(row)] = (low, high)

    def column(self, entries: Mapping[tuple, float], cost: float = 0) -> int:
        """Add a column with a coefficient for each named row, and return its position."""
        self._starts.append(len(self._entries))
        self._entry_rows.extend(map(self._row, entries))
        self._entries.extend(entries.values())
        self._costs.append(cost)
        return len(self._costs) - 1

    def solve(self, **options: float) -> Ints | None:
        """Return the best columns found under these HiGHS options, or None if there are none."""
        bounds = np.array([self._bounds.get(row, (0, 0)) for row in range(len(self._rows))], float)
        size = len(self)
        highs = quiet_highs()
        for name, value in options.items():
            highs.setOptionValue(name, value)
        nothing = np.empty(0, np.int32)
        low, high = bounds.T.copy()
        highs.addRows(len(bounds), low, high, 0, nothing, nothing, np.empty(0))
        highs.addCols(
            size,
            np.array(self._costs, float),
            np.zeros(size),
            np.full(size, math.inf),
            len(self._entries),
            np.array(self._starts, np.int32),
            np.array(self._entry_rows, np.int32),
            np.array(self._entries, float),
        )
        highs.changeColsIntegrality(size, np.arange(size, dtype=np.int32), np.ones(size, np.uint8))
        run_interruptibly(highs)
        self.infeasible = highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible
        if highs.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
            return None
        return np.rint(highs.getSolution().col_value).astype(np.int64)


def run_interruptibly(highs: highspy.Highs) -> None:
    """Keep the calling thread in Python, where Ctrl-C is noticed."""
    highs.HandleUserInterrupt = True
    with ThreadPoolExecutor(1) as pool:
        try:
            pool.submit(highs.run).result()
        except KeyboardInterrupt:
            highs.cancelSolve()
            raise
