"""Finds what the columns of a table hold, from the caller's `columns` argument or from a heading."""

import re

from e2vlns.core.errors import PuzzleError
from e2vlns.io.options import SKIP, WORD, Columns
from e2vlns.io.report import excerpt
from e2vlns.io.sides import checked_sides
from e2vlns.io.text.table import SIDE_OF_WORD, Table, words_in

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
_DETAILS = {"turns": _DIRECTIONS, SKIP: (), **dict.fromkeys(("piece", "row", "col", "cell"), ("0", "1"))}
_ITEM = re.compile(r'\(|\)\s*\*?|(?:"[^"]*"|[^\s,()"])+')
_EMPTY = "empty:"


def parse_columns(text: object) -> Columns:
    """Reads the `columns` argument, such as "row:0 col:0 piece:1 turns:ccw" or "(piece turns)* empty:0"."""
    if isinstance(text, list | tuple) and all(isinstance(item, str) for item in text):
        text = " ".join(text)
    if not isinstance(text, str):
        raise PuzzleError(f"columns must be text such as 'row col piece turns', not {excerpt(text)}")
    roles: list[str] = []
    fields, brackets, empty = [], [], None
    details: dict[str, str] = {}
    for item in _ITEM.findall(text):
        if item[0] in "()":
            brackets.append((item.replace(" ", ""), len(roles)))
        elif item.lower().startswith(_EMPTY):
            empty = item[len(_EMPTY) :].strip('"')
        else:
            name, _, field = item.partition("=")
            role, detail = _role_and_detail(name)
            roles.append(role)
            fields.append(field.strip('"'))
            if detail and details.setdefault("cell" if role in ("row", "col") else role, detail) != detail:
                raise PuzzleError("columns: rows and columns must count from the same number")
    group = (brackets[0][1], brackets[-1][1]) if brackets else None
    if group and ([mark for mark, _ in brackets] != ["(", ")*"] or group[0] == group[1]):
        raise PuzzleError(f"columns may have one group that repeats, as in (piece turns)*: {excerpt(text)}")
    if any(fields) and not all(fields):
        raise PuzzleError(f"columns must give a JSON field for every name, or for none: {excerpt(text)}")
    piece, cell = (int(details[role]) if role in details else None for role in ("piece", "cell"))
    clockwise, named = _DIRECTIONS.get(details.get("turns", "")), tuple(filter(None, fields))
    columns = Columns(tuple(roles), piece, cell, clockwise, group, details.get(WORD), empty, named)
    if columns.problem:
        raise PuzzleError(f"columns {columns.problem}: {excerpt(text)}")
    return columns


def _role_and_detail(item: str) -> tuple[str, str]:
    """The role that one word of `columns` names, and what follows its colon."""
    word, _, detail = item.lower().partition(":")
    if word == WORD:
        return WORD, checked_sides(detail) if detail else ""
    role = SKIP if word in (SKIP, "_") else _ROLE_OF_WORD.get(word) or SIDE_OF_WORD.get(word)
    role = "piece" if word in _NUMBER_WORDS else role
    if role is None or role == "colors" or (detail and detail not in _DETAILS.get(role, ())):
        raise PuzzleError(
            f"columns: {excerpt(item)} is none of piece, row, col, cell, turns, north, east, south, west, "
            "sides, skip and empty:MARK, with :0 or :1 for what it counts from, or :cw or :ccw after turns"
        )
    return role, detail


def field_roles(fields: list[str]) -> list[str]:
    """The role that the name of each field of a JSON object suggests, or SKIP."""
    names = [field.rpartition(".")[2] for field in fields]
    roles = [SIDE_OF_WORD.get(name.lower()) if name[1:] else None for name in names]
    named = [side or _field_role(name) for side, name in zip(roles, names, strict=True)]
    meaning = {"colors": SKIP, "number": SKIP if "piece" in named else "piece"}
    return [meaning.get(role, role) for role in named]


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
