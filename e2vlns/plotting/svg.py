"""Renders a scene from `scene.py` as SVG.

Notebook viewers strip style sheets, scripts and clip paths, so only paths, text and `use` appear.
"""

import hashlib
from collections import defaultdict
from html import escape
from itertools import zip_longest

from e2vlns.core.cells import Cells
from e2vlns.plotting.caption import printable
from e2vlns.plotting.scene import build_scene
from e2vlns.plotting.shapes import Layer, Place, Shape, Stamp, Text
from e2vlns.plotting.subjects import Subject

_PREFIX = "\0"  # stands in for the start of every id; `_escaped` keeps it out of all text
_FONTS = "system-ui, 'Segoe UI', Helvetica, Arial, 'DejaVu Sans', sans-serif"


def to_svg(
    thing: Subject,
    *,
    numbers: bool = False,
    title: str | None = None,
    count_from: int = 0,
    highlight: Cells = (),
) -> str:
    """The picture of a Puzzle, Board, Placement or Result as SVG.

    Args:
        thing: a Puzzle, Board, Placement or Result.
        numbers: whether to write on each piece its place in `puzzle.pieces`.
        title: a heading, taken as plain text.
        count_from: the number of the first piece, 0 or 1. The caption says which it is.
        highlight: cells to mark with a ring, such as `board.diff(other)`. For a placement, nodes.

    Returns:
        An SVG document in ASCII, at most 1,400 pixels a side.

    Raises:
        PuzzleError: for a bad argument.
    """
    box, zoom, description, layers = build_scene(thing, numbers, title, count_from, highlight)
    # A title of the whole picture would be shown as a tooltip too.
    tag = "desc" if any(isinstance(layer, Stamp) and layer.tooltips for layer in layers) else "title"
    lines = [
        '<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink" role="img" '
        f'viewBox="{" ".join(map(_number, box))}" width="{box.width * zoom:.0f}" '
        f'height="{box.height * zoom:.0f}" style="max-width:100%;height:auto" font-family="{_FONTS}">',
        f"<{tag}>{_escaped(description)}</{tag}>",
    ]
    for index, layer in enumerate(layers):
        lines.append(layer_element(layer, f"{_PREFIX}{index}"))
    document = "\n".join([*lines, "</svg>\n"]).encode("ascii", "xmlcharrefreplace")
    # Pictures inlined in one page share their ids, so each takes its own from its content.
    return document.decode().replace(_PREFIX, "e" + hashlib.sha256(document).hexdigest()[:7])


def _escaped(text: str) -> str:
    """Any text as the content of an element. All text in the document passes through here."""
    return escape(printable(text))


def layer_element(layer: Layer, name: str) -> str:
    """The layer as one SVG group. `name` is an id that is free for it to use."""
    return _stamp(layer, name) if isinstance(layer, Stamp) else _text(layer)


def _stamp(stamp: Stamp, name: str) -> str:
    """Defines the stamp's shapes once, with the id `name`, and uses them at each place."""
    hover = ' pointer-events="all"' if stamp.tooltips else ""
    parts = [f'<g class="e2-{stamp.name}"{hover}><defs><g id="{name}">', *map(path_element, stamp.shapes)]
    parts.append("</g></defs>")
    uses_by_turns = defaultdict(list)
    for place, tooltip in zip_longest(stamp.places, stamp.tooltips):
        uses_by_turns[place.turns].append(_use(name, place, tooltip))
    for turns, uses in sorted(uses_by_turns.items()):
        parts += [f'<g transform="rotate({90 * turns:.8g})">', *uses, "</g>"]
    return "".join([*parts, "</g>"])


def _use(name: str, place: Place, tooltip: str | None) -> str:
    point = complex(place.x, place.y) * (-1j) ** place.turns  # in the axes of the turned group
    start = f'<use xlink:href="#{name}" x="{_number(point.real)}" y="{_number(point.imag)}"'
    return f"{start}/>" if tooltip is None else f"{start}><title>{_escaped(tooltip)}</title></use>"


def path_element(shape: Shape) -> str:
    """The shape as one SVG path."""
    outlines = (" ".join(f"{_number(x)},{_number(y)}" for x, y in polygon) for polygon in shape.polygons)
    return f'<path fill="{shape.fill}" d="{"".join(f"M{outline}Z" for outline in outlines)}"/>'


def _text(text: Text) -> str:
    style = f'fill="{text.fill}" font-size="{_number(text.size)}" text-anchor="{text.anchor}"'
    if text.bold:
        style += ' font-weight="bold"'
    strings = (
        f'<text x="{_number(x)}" y="{_number(y)}">{_escaped(words)}</text>' for x, y, words in text.strings
    )
    return f'<g class="e2-{text.name}" {style}>{"".join(strings)}</g>'


def _number(value: float) -> str:
    return f"{round(value, 2) + 0:.10g}"  # adding 0 turns -0.0 into 0.0
