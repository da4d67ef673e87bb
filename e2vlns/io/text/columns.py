"""Finds what the columns of a table hold, from the caller's `columns` argument or from a heading."""

import re

from e2vlns.core.errors import PuzzleError
from e2vlns.io.options import Columns
from e2vlns.io.report import excerpt
from e2vlns.io.text.table import SIDE_OF_WORD, Table, words_in

SKIP = "skip"
_ROLE_WORDS = {
    "piece": "piece pieces tile",
    "row": "row y",
    "col": "col column x",
    "cell": "cell square pos position",
    "turns": "turns turn rotation rotations rot orientation angle",
    "colors": "colors colours",
}
_ROLE_OF_WORD = {word: role for role, words in _ROLE_WORDS.items() for word in words.split()}
_NUMBER_WORDS = ("id", "no", "nr", "num", "number")
_DIRECTIONS = {"cw": True, "ccw": False}


def parse_columns(text: object) -> Columns:
    """Reads the `columns` argument, such as "row:0 col:0 piece:1 turns:ccw"."""
    if isinstance(text, list | tuple) and all(isinstance(item, str) for item in text):
        text = " ".join(text)
    if not isinstance(text, str):
        raise PuzzleError(f"columns must be text such as 'row col piece turns', not {excerpt(text)}")
    roles = []
    counts: dict[str, str] = {}
    for item in text.lower().replace(",", " ").split():
        word, _, count = item.partition(":")
        role = SKIP if word in (SKIP, "_") else _ROLE_OF_WORD.get(word) or SIDE_OF_WORD.get(word)
        role = "piece" if word in _NUMBER_WORDS else role
        if role in (None, "colors") or count not in ("", *(_DIRECTIONS if role == "turns" else "01")):
            raise PuzzleError(
                f"columns: {excerpt(item)} is none of piece, row, col, cell, turns, north, east, south, west "
                "and skip, with :0 or :1 for what it counts from, or :cw or :ccw after turns"
            )
        roles.append(str(role))
        if count and counts.setdefault("cell" if role in ("row", "col") else role, count) != count:
            raise PuzzleError("columns: rows and columns must count from the same number")
    if not _is_complete(roles) and sorted(set(roles) - {SKIP, "piece"}) != sorted("NESW"):
        raise PuzzleError(
            f"columns must name a piece with its row and col or its cell, or else four sides: {excerpt(text)}"
        )
    if len(set(roles) - {SKIP}) != len(roles) - roles.count(SKIP):
        raise PuzzleError(f"columns names one thing twice: {excerpt(text)}")
    piece, cell = (int(counts[role]) if role in counts else None for role in ("piece", "cell"))
    return Columns(tuple(roles), piece, cell, _DIRECTIONS.get(counts.get("turns", "")))


def named_roles(table: Table) -> tuple[str, ...] | None:
    """The roles of a board's columns, if a heading or a comment names them."""
    for text in table.prose[:30]:
        fields = [field.strip() for field in re.split("[,;\t|]", text[:300].strip(" ,;\t|"))]
        by_field = [_field_role(field) for field in (fields if fields[1:] else text[:300].split())]
        if "piece" not in by_field:
            by_field = ["piece" if role == "number" else role for role in by_field]
        by_word = [_ROLE_OF_WORD[word] for word in words_in(text) if word in _ROLE_OF_WORD]
        for roles in ([SKIP if role == "number" else role for role in by_field], by_word):
            named = [role for role in roles if role != SKIP]
            if len(roles) == table.width and len(set(named)) == len(named) and _is_complete(named):
                return tuple(roles)
    return None


def _field_role(field: str) -> str:
    """The role that one field of a heading names. A bare "id" or "no" gives "number"."""
    words = words_in(field)
    if words and all(word in _NUMBER_WORDS for word in words):
        return "number"
    return next((_ROLE_OF_WORD[word] for word in reversed(words) if word in _ROLE_OF_WORD), SKIP)


def _is_complete(roles: list[str]) -> bool:
    """Whether the roles describe a board or hints: a piece and its cell, and no sides."""
    has_place = "cell" in roles or {"row", "col"} <= set(roles)
    return "piece" in roles and has_place and not set(roles) & set("NESW")
