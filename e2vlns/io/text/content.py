"""The text of a source as every format is given it, parsed on demand as a table or as JSON."""

from functools import cached_property
from typing import Any

from e2vlns.io.options import Columns
from e2vlns.io.text.json_values import json_object, looks_like_json
from e2vlns.io.text.table import Table, split_table


class Content:
    """A source's text. Formats share its parsed forms, so that each is made at most once.

    Attributes:
        text: the clean text.
        is_json: whether the text looks like JSON, or the caller named a JSON format.
    """

    def __init__(self, text: str, columns: Columns | None = None, is_json: bool = False) -> None:
        self.text = text
        self.is_json = is_json or looks_like_json(text)
        self._columns = columns

    @cached_property
    def table(self) -> Table:
        """The text as rows of values. Raises PuzzleError if it has none."""
        return split_table(self.text, self._columns.roles if self._columns else None)

    @cached_property
    def document(self) -> dict[str, Any]:
        """The text as a JSON object. Raises PuzzleError if it is not one."""
        return json_object(self.text)
