"""Reading and writing puzzles and boards."""

from e2vlns.io.atomic import check_writable, write_atomically
from e2vlns.io.checkpoints import read_checkpoint
from e2vlns.io.clues import LooseCluesWarning, loose_clues, loose_clues_problem, warn_of_loose_clues
from e2vlns.io.layouts import renumber
from e2vlns.io.loading import describe, load, load_board, load_hints
from e2vlns.io.native import field as json_field
from e2vlns.io.native import from_document, json_text, to_document
from e2vlns.io.reading import Description
from e2vlns.io.saving import save
from e2vlns.io.urls import to_url

__all__ = [
    "Description",
    "LooseCluesWarning",
    "check_writable",
    "describe",
    "from_document",
    "json_field",
    "json_text",
    "load",
    "load_board",
    "load_hints",
    "loose_clues",
    "loose_clues_problem",
    "read_checkpoint",
    "renumber",
    "save",
    "to_document",
    "to_url",
    "warn_of_loose_clues",
    "write_atomically",
]
