"""Writes a scene as SVG.

Notebook viewers strip style sheets, scripts and clip paths, so only paths, text and `use` appear.
"""

import hashlib
from html import escape

from e2vlns.core.cells import Cells
from e2vlns.plotting.scene import build_scene
from e2vlns.plotting.shapes import Place, Shape, Stamp, Text
from e2vlns.plotting.subjects import Subject

_PREFIX = "\0"  # stands in for the start of every id; no title holds it
_FONTS = "system-ui, 'Segoe UI', Helvetica, Arial, 'DejaVu Sans', sans-serif"


def to_svg(
    thing: Subject,
    *,
    numbers: bool = False,
    title: str | None = None,
    count_from: int = 0,
    highlight: Cells = (),
) -> str:
    """The picture of a Puzzle, Board or Result as SVG.

    Args:
        thing: a Puzzle, Board or Result.
        numbers: whether to write on each piece its place in `puzzle.pieces`.
        title: a heading, taken as plain text.
        count_from: the number of the first piece, 0 or 1. The caption says which it is.
        highlight: cells to mark with a ring, such as `board.diff(other)`.

    Returns:
        An SVG document in ASCII, at most 1,400 pixels a side.

    Raises:
        PuzzleError: for a bad argument.
    """
    box, zoom, description, layers = build_scene(thing, numbers, title, count_from, highlight)
    lines = [
        '<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink" role="img" '
        f'viewBox="{" ".join(map(_number, box))}" width="{box.width * zoom:.0f}" '
        f'height="{box.height * zoom:.0f}" style="max-width:100%;height:auto" font-family="{_FONTS}">',
        f"<title>{escape(description)}</title>",
    ]
    for index, layer in enumerate(layers):
        lines.append(_stamp(layer, f"{_PREFIX}{index}") if isinstance(layer, Stamp) else _text(layer))
    document = "\n".join([*lines, "</svg>\n"]).encode("ascii", "xmlcharrefreplace")
    # Pictures inlined in one page share their ids, so each takes its own from its content.
    return document.decode().replace(_PREFIX, "e" + hashlib.sha256(document).hexdigest()[:7])


def _stamp(stamp: Stamp, name: str) -> str:
    parts = [
        f'<g class="e2-{stamp.name}"><defs><g id="{name}">',
        *map(path_element, stamp.shapes),
        "</g></defs>",
    ]
    for turns in sorted({place.turns for place in stamp.places}):
        parts.append(f'<g transform="rotate({90 * turns})">')
        parts += [_use(name, place) for place in stamp.places if place.turns == turns]
        parts.append("</g>")
    return "".join([*parts, "</g>"])


def _use(name: str, place: Place) -> str:
    x, y, turns = place
    for _ in range(turns):  # into the axes of the turned group
        x, y = y, -x
    return f'<use xlink:href="#{name}" x="{_number(x)}" y="{_number(y)}"/>'


def path_element(shape: Shape) -> str:
    """The shape as one SVG path."""
    outlines = (" ".join(f"{_number(x)},{_number(y)}" for x, y in polygon) for polygon in shape.polygons)
    return f'<path fill="{shape.fill}" d="{"".join(f"M{outline}Z" for outline in outlines)}"/>'


def _text(text: Text) -> str:
    style = f'fill="{text.fill}" font-size="{_number(text.size)}" text-anchor="{text.anchor}"'
    style += ' font-weight="bold"' * text.bold
    strings = (
        f'<text x="{_number(x)}" y="{_number(y)}">{escape(words)}</text>' for x, y, words in text.strings
    )
    return f'<g class="e2-{text.name}" {style}>{"".join(strings)}</g>'


def _number(value: float) -> str:
    return f"{round(value, 2) + 0:g}"  # adding 0 turns -0.0 into 0.0
