"""The runs of `compare`, as tables and as a plot."""

from __future__ import annotations

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from e2vlns.core.board import Board
from e2vlns.core.checks import one_of
from e2vlns.plotting.charts import plot_bands
from e2vlns.search.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_HEADINGS = "puzzle|method|runs|median|95% interval|quartiles|range|mean ± sd|perfect|seconds"


class Trial(NamedTuple):
    """One run of a comparison."""

    method: str
    puzzle: str
    seed: int
    result: Result


class _Summary(NamedTuple):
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
        """The runs as a table. It needs pandas.

        Returns:
            A DataFrame with a row for each run, and the columns `method`, `puzzle`, `seed`, `score`,
            `max_score`, `placed`, `status`, `runtime` and `iterations`. Placement problems add `cost`.
        """
        import pandas

        columns = [
            "method",
            "puzzle",
            "seed",
            "score",
            "max_score",
            "placed",
            "status",
            "runtime",
            "iterations",
        ]
        rows = []
        for *names, result in self.runs:
            scores = result.score, result.board.puzzle.max_score, result.board.placed
            rows.append((*names, *scores, str(result.status), result.runtime, result.iterations))
        frame = pandas.DataFrame(rows, columns=columns)
        has_costs = any(not isinstance(run.result.board, Board) for run in self.runs)
        return frame.assign(cost=-frame.score) if has_costs else frame

    def summary(self) -> Any:
        """The numbers of the summary table. It needs pandas.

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

    def _table(self) -> list[Sequence[str]]:
        return [_HEADINGS.split("|"), *map(_in_words, self._summaries())]

    def _remark(self) -> str:
        return f"Cut short: {len(self.runs)} of {self.planned} runs finished." * (
            len(self.runs) < self.planned
        )

    def __repr__(self) -> str:
        table = self._table()
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = [
            "  ".join([*map(str.ljust, row[:2], widths), *map(str.rjust, row[2:], widths[2:])])
            for row in table
        ]
        return "\n".join([*lines, self._remark()]).rstrip("\n")

    def _repr_html_(self) -> str:
        headings, *rows = self._table()
        head = "".join(f"<th>{heading}</th>" for heading in headings)
        body = "".join(f"<tr>{''.join(f'<td>{_as_html(text)}</td>' for text in row)}</tr>" for row in rows)
        caption = f"<caption>{remark}</caption>" if (remark := self._remark()) else ""
        return (
            f'<table class="dataframe">{caption}<thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>'
        )


def median_interval(values: Sequence[float]) -> tuple[float, float]:
    """The two values that enclose the true median with at least 95% confidence, whatever the distribution.

    They come from the sign test: the number of values below the median is binomial.
    """
    ordered, count = sorted(values), len(values)
    left_out, ways = -1, 1
    while 40 * ways <= 2**count:  # 2.5% on each side
        left_out += 1
        ways += math.comb(count, left_out + 1)
    return (ordered[left_out], ordered[-1 - left_out]) if left_out >= 0 else (math.nan, math.nan)


def _summarise(puzzle: str, method: str, results: list[Result]) -> _Summary:
    # A placement shows its cost, which is infinite if a slot is empty.
    scores = [result.score if isinstance(result.board, Board) else 0 - result.score for result in results]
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


def _as_html(text: str) -> str:
    return escape(text).replace("$", "<span>$</span>")  # or a notebook would take it for mathematics


def _in_words(row: _Summary) -> list[str]:
    def span(low: float, high: float) -> str:
        return "–" if math.isnan(low) else f"{low:.8g} to {high:.8g}"

    return [
        row.puzzle,
        row.method,
        str(row.runs),
        f"{row.median:.8g}",
        span(row.median_low, row.median_high),
        span(row.lower_quartile, row.upper_quartile),
        span(row.min, row.max),
        f"{row.mean:.1f}" + f" ± {row.sd:.1f}" * (row.runs > 1),
        str(row.perfect),
        f"{row.seconds:.2f}",
    ]
