"""The text of a source as every format is given it, parsed on demand as a table or as JSON."""

from functools import cached_property
from typing import Any

from e2vlns.io.options import ParseOptions
from e2vlns.io.text.json_values import json_object, looks_like_json
from e2vlns.io.text.records import json_records, text_records
from e2vlns.io.text.table import Table, split_table


class Content:
    """A source's text. Formats share its parsed forms, so that each is made at most once.

    Attributes:
        text: the clean text.
        is_json: whether the text looks like JSON, or the caller named a JSON format.
    """

    def __init__(self, text: str, options: ParseOptions, is_json: bool = False) -> None:
        self.text = text
        has_fields = bool(options.columns and options.columns.fields) and text.lstrip().startswith("[")
        self.is_json = is_json or has_fields or looks_like_json(text)
        self._options = options

    @cached_property
    def table(self) -> Table:
        """The text as rows of values, or as records of the caller's columns. Raises PuzzleError for none."""
        columns, puzzle = self._options.columns, self._options.puzzle
        if columns is None:
            return split_table(self.text)
        shape = puzzle.shape if puzzle else self._options.shape
        if self.is_json:
            return json_records(self.document, columns, shape)
        return text_records(self.text, columns, shape)

    @cached_property
    def document(self) -> dict[str, Any]:
        """The text as a JSON object. Raises PuzzleError if it is not one."""
        return json_object(self.text)
