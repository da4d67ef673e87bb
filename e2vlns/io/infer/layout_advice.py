"""Tries the layouts that `layouts.py` proposes for a text, to tell the user which `columns` to pass."""

import contextlib
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from e2vlns.core.board import Board
from e2vlns.core.errors import PASS_PUZZLE, Message, PuzzleError, Suggestion
from e2vlns.core.puzzle import Puzzle
from e2vlns.io.infer.layouts import Sample, leaves_no_choice, proposed_columns, sample_of
from e2vlns.io.options import SIDE_ROLES, Columns, ParseOptions
from e2vlns.io.report import ParseReport, alternatives, excerpt
from e2vlns.io.score import puzzle_of, scores_like_chance, weigh_puzzle
from e2vlns.io.text.content import Content
from e2vlns.io.text.table import Row, is_integer

Reader = Callable[[str, ParseReport], Puzzle | Board]

_FEWEST_PROVING = 9  # pieces; fewer can fit a wrong layout by chance
_MOST_OFFERED = 3


class LayoutTrial(NamedTuple):
    """What a text gives with some columns."""

    columns: Columns
    thing: Puzzle | Board
    report: ParseReport


class LayoutAdvice(NamedTuple):
    """What to tell a user whose lines may have been misread.

    Attributes:
        line: the first line of data.
        proved: the layouts that the frame or the matching bears out, best first.
        template: the likeliest columns, for the user to edit.
        is_plain: whether the lines are in a layout that needs no columns, so that the fault lies elsewhere.
        is_only_reading: whether the one proved layout can be used without asking.
        lacks_puzzle: whether the template gives pieces by number, and the caller gave no puzzle.
    """

    line: Row
    proved: list[LayoutTrial]
    template: Columns
    is_plain: bool
    is_only_reading: bool
    lacks_puzzle: bool

    @property
    def first_line(self) -> str:
        """The words that show the first line of data."""
        return f"the data starts at {self.line.where}, {excerpt(self.line.text.strip())}"

    @property
    def message(self) -> Message:
        """The first line of data, and the columns to pass or to edit."""
        if self.proved:
            offers = [Suggestion({"columns": str(trial.columns)}) for trial in self.proved]
            return Message(self.first_line, ": pass ", alternatives(offers))
        offer = Suggestion({"columns": str(self.template)}, "to say what that line holds")
        ending = (", and pass it with ", PASS_PUZZLE) if self.lacks_puzzle else (", and pass it",)
        return Message(self.first_line, ": edit ", offer, *ending)


def layout_advice(text: str, options: ParseOptions, read: Reader) -> LayoutAdvice | None:
    """The advice for a text, found by trying layouts with `read`; None if the text has no lines of data."""
    try:
        sample = sample_of(Content(text, options), options.puzzle)
    except PuzzleError:
        return None
    proposals, trials = proposed_columns(sample, options.puzzle), []
    for columns in proposals:
        report = ParseReport(replace(options, columns=columns))
        with contextlib.suppress(PuzzleError):
            thing = read(text, report)
            trials.append(LayoutTrial(_in_order_read(columns, report), thing, report))
    proved = _best([trial for trial in trials if _is_proved(trial)])
    fitting = [trial.columns for trial in trials if not trial.report.doubts_layout and options.puzzle]
    template = options.columns or sample.heading or (fitting or proposals)[0]
    is_only_reading = len(proved) == 1 and leaves_no_choice(proved[0].columns) and not options.columns
    is_plain = not options.columns and _is_plain(sample, text, options, read)
    lacks_puzzle = options.puzzle is None and not template.has_sides
    return LayoutAdvice(sample.first, proved, template, is_plain, is_only_reading, lacks_puzzle)


def _in_order_read(columns: Columns, report: ParseReport) -> Columns:
    """The columns with their sides named in the order that the reading settled on."""
    order = iter(report.sides or SIDE_ROLES)
    return columns._replace(
        roles=tuple(next(order) if role in SIDE_ROLES else role for role in columns.roles)
    )


def _is_proved(trial: LayoutTrial) -> bool:
    """Whether the result has a frame, a solution or a score that a wrong layout would not give."""
    thing, given = trial.thing, trial.report.options.puzzle
    if trial.report.doubts_layout:
        return False
    if given is None:
        puzzle = puzzle_of(thing)
        return len(puzzle.pieces) >= _FEWEST_PROVING and weigh_puzzle(puzzle, False).is_convincing
    board = thing if isinstance(thing, Board) else thing.empty_board()
    has_joins = board.score >= _FEWEST_PROVING - 1
    return has_joins and not board.rim_errors and not scores_like_chance(board)


def _best(proved: list[LayoutTrial]) -> list[LayoutTrial]:
    """The trials with the highest score and the fewest warnings, one for each different result."""

    def rank(trial: LayoutTrial) -> tuple[int, int]:
        if trial.report.options.puzzle is None:
            return 0, 0
        board = trial.thing if isinstance(trial.thing, Board) else trial.thing.empty_board()
        return -board.score, len(trial.report.warnings)

    best = min(map(rank, proved), default=None)
    by_result = {trial.thing: trial for trial in reversed(proved) if rank(trial) == best}
    return sorted(by_result.values(), key=proved.index)[:_MOST_OFFERED]


def _is_counting(values: Sequence[str]) -> bool:
    """Whether the values number the pieces: all differ, and hardly any number in their range is missing."""
    numbers = {int(value) for value in values if is_integer(value)}
    return len(numbers) == len(values) > 4 and max(numbers) - min(numbers) <= len(values) + 1


def _is_plain(sample: Sample, text: str, options: ParseOptions, read: Reader) -> bool:
    """Whether the layout is certain: named columns, four colours to a line, or a board of a known kind."""
    first, values = sample.rows[0].cells, sample.values
    if sample.heading or any(re.fullmatch(r"[0-9]+/[0-3]", cell) for cell in first):
        return True
    if options.puzzle is None:
        is_one_word = len(first) <= 2 and len(first[-1]) == 4
        counting = sum(map(_is_counting, values))
        return is_one_word or (len(first), counting) in ((4, 0), (5, 1))
    if _is_counting(values[0] if len(first) == 2 else [value for column in values for value in column]):
        return True
    try:
        alone = read(text, ParseReport(replace(options, puzzle=None, wants="either", allows_blanks=True)))
    except PuzzleError:
        return False
    return puzzle_of(alone).framed or (isinstance(alone, Board) and not scores_like_chance(alone))
