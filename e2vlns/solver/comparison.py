"""`Comparison`, the result of `compare`: its runs as pandas tables and as a plot.

pandas is slow to import, so it is imported only when a table is asked for.
"""

from __future__ import annotations

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from e2vlns.core.checks import one_of
from e2vlns.plotting.charts import plot_bands
from e2vlns.search.arrangement import has_cost
from e2vlns.search.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RUN_COLUMNS = ("method", "puzzle", "seed", "score", "max_score", "placed", "status", "runtime", "iterations")


class Trial(NamedTuple):
    """One run of a comparison."""

    method: str
    puzzle: str
    seed: int
    result: Result


class _Summary(NamedTuple):
    """A row of `Comparison.summary`: the runs of one method on one puzzle."""

    puzzle: str
    method: str
    runs: int
    median: float
    median_low: float
    median_high: float
    lower_quartile: float
    upper_quartile: float
    min: int
    max: int
    mean: float
    sd: float
    perfect: int
    seconds: float


@dataclass(frozen=True, repr=False)
class Comparison:
    """What `compare` gives. Printed or shown in a notebook, it is the summary table.

    Attributes:
        runs: each finished run as a named tuple of `method`, `puzzle`, `seed` and `result`.
        planned: the number of runs that were asked for. After Ctrl-C it is more than `len(runs)`.
    """

    runs: tuple[Trial, ...]
    planned: int

    def to_dataframe(self) -> Any:
        """The runs as a table.

        Returns:
            A DataFrame with a row for each run, and the columns `method`, `puzzle`, `seed`, `score`,
            `max_score`, `placed`, `status`, `runtime` and `iterations`. Placement problems add `cost`.
        """
        import pandas

        rows = []
        for *names, result in self.runs:
            scores = result.score, result.board.puzzle.max_score, result.board.placed
            rows.append((*names, *scores, str(result.status), result.runtime, result.iterations))
        frame = pandas.DataFrame(rows, columns=_RUN_COLUMNS)
        has_costs = any(has_cost(run.result.board) for run in self.runs)
        return frame.assign(cost=-frame.score) if has_costs else frame

    def summary(self) -> Any:
        """The numbers of the summary table.

        Returns:
            A DataFrame with a row for each `puzzle` and `method`. Its other columns are `runs`; the scores'
            `median`, `median_low`, `median_high`, `lower_quartile`, `upper_quartile`, `min`, `max`, `mean`
            and `sd`; the number of `perfect` boards; and the median `seconds`. The low and high ends hold the
            true median with at least 95% confidence, and are NaN for fewer than six runs.
        """
        import pandas

        return pandas.DataFrame(self._summaries(), columns=_Summary._fields)

    def plot(self, ax: Axes | None = None, *, puzzle: str | None = None) -> Axes:
        """Plots score against time: each method's median, in a band that holds the middle half of its runs.

        Args:
            ax: the matplotlib Axes to draw on. By default, those of a new figure.
            puzzle: the name of the one puzzle to show. By default all are pooled, and if their sizes differ
                the scores are percentages.

        Returns:
            The Axes.

        Raises:
            PuzzleError: if no run has finished, or no puzzle has that name.
            ImportError: if matplotlib is not installed.
        """
        if puzzle is not None:
            one_of(puzzle, "puzzle", dict.fromkeys(run.puzzle for run in self.runs))
        groups: dict[str, list[Result]] = {}
        for run in self.runs:
            if puzzle in (None, run.puzzle):
                groups.setdefault(run.method, []).append(run.result)
        return plot_bands(groups, ax)

    def _summaries(self) -> list[_Summary]:
        groups: dict[tuple[str, str], list[Result]] = {}
        for run in self.runs:
            groups.setdefault((run.puzzle, run.method), []).append(run.result)
        return [_summarise(*names, results) for names, results in groups.items()]

    def _table(self) -> Any:
        """The summary as a DataFrame of text, for people to read."""
        import pandas

        return pandas.DataFrame(map(_readable_row, self._summaries()))

    def _remarks(self) -> list[str]:
        if len(self.runs) < self.planned:
            return [f"Cut short: {len(self.runs)} of {self.planned} runs finished."]
        return []

    def __repr__(self) -> str:
        tables = [self._table().to_string(index=False)] if self.runs else []
        # Our own signs become ASCII, which every console and code page can print.
        return "\n".join([*tables, *self._remarks()]).replace("×", "x")

    def _repr_html_(self) -> str:
        table: str = self._table().to_html(index=False, border=0)
        table = table.replace("$", "<span>$</span>")  # or a notebook would take it for mathematics
        return table + "".join(f"<p>{remark}</p>" for remark in self._remarks())


def median_interval(values: Sequence[float]) -> tuple[float, float]:
    """The two values that enclose the true median with at least 95% confidence, whatever the distribution.

    They come from the sign test: the number of values below the median is binomial.
    """
    ordered, count = sorted(values), len(values)
    # Of the 2**count ways for the values to fall on the two sides of the median, `ways` put at most
    # `left_out + 1` of them below it. One more value is left out at each end while that is at most 2.5%.
    left_out, ways = -1, 1
    while 40 * ways <= 2**count:
        left_out += 1
        ways += math.comb(count, left_out + 1)
    return (ordered[left_out], ordered[-1 - left_out]) if left_out >= 0 else (math.nan, math.nan)


def _summarise(puzzle: str, method: str, results: list[Result]) -> _Summary:
    # A placement shows its cost, which is infinite if a slot is empty. Subtracting from 0 avoids a -0.0.
    scores = [0 - result.score if has_cost(result.board) else result.score for result in results]
    is_finite = math.inf not in scores
    lower, median, upper = np.percentile(
        scores, [25, 50, 75], method="linear" if is_finite else "higher"
    ).tolist()
    return _Summary(
        puzzle,
        method,
        len(scores),
        median,
        *median_interval(scores),
        lower,
        upper,
        min(scores),
        max(scores),
        statistics.fmean(scores),
        statistics.stdev(scores) if len(scores) > 1 and is_finite else math.nan,
        sum(result.board.is_perfect for result in results),
        statistics.median(result.runtime for result in results),
    )


def _readable_row(row: _Summary) -> dict[str, str]:
    """The cells of the printed table, under their headings."""

    def span(low: float, high: float) -> str:
        return "-" if math.isnan(low) else f"{low:.8g} to {high:.8g}"

    return {
        "puzzle": row.puzzle,
        "method": row.method,
        "runs": str(row.runs),
        "median": f"{row.median:.8g}",
        "95% interval": span(row.median_low, row.median_high),
        "quartiles": span(row.lower_quartile, row.upper_quartile),
        "range": span(row.min, row.max),
        "mean +/- sd": f"{row.mean:.1f} +/- {row.sd:.1f}" if row.runs > 1 else f"{row.mean:.1f}",
        "perfect": str(row.perfect),
        "seconds": f"{row.seconds:.2f}",
    }
