"""`columns` describes any line-based layout, and refusals and warnings lead to the true puzzle or board."""

import io
import json
import warnings
from itertools import permutations

import numpy as np
import pytest
from support import shuffled

import e2vlns as e2
from e2vlns.core.errors import message_of
from e2vlns.io import parse_options

SOLVED = e2.generate_solved(4, 5, 3, 6, seed=1)
PARTIAL = SOLVED.without([(0, 0), (1, 1), (1, 2), *((2, col) for col in range(5))])
PUZZLE = SOLVED.puzzle
LETTERS = "xabcdefghijklmnopqrstuvw"


def values(piece, turns, sides, row=0, col=0):
    colors = dict(zip("nesw", sides, strict=True))
    letters = {side.upper(): LETTERS[color] for side, color in colors.items()}
    numbers = {"p0": piece, "p1": piece + 1, "cw": turns, "ccw": -turns % 4, "row": row, "col": col}
    return numbers | colors | letters


def cells(board, template, empty=None):
    return [
        [
            empty
            if tile < 0
            else template.format(**values(*divmod(tile, 4), board.edges[row, col], row, col))
            for col, tile in enumerate(tiles)
        ]
        for row, tiles in enumerate(board.placement.tolist())
    ]


def grid(board, template, empty=None, separator=" ", label=""):
    rows = cells(board, template, empty)
    return "\n".join(label.format(at) + separator.join(row) for at, row in enumerate(rows))


def by_cell(board, template, empty=None):
    return "\n".join(cell for row in cells(board, template, empty) for cell in row if cell)


def by_piece(template, puzzle=PUZZLE):
    return "\n".join(template.format(**values(at, 0, sides)) for at, sides in enumerate(puzzle.pieces))


def as_json(lines):
    return "[" + lines.replace("\n", ",\n").replace("<", "{").replace(">", "}") + "]"


def outcome(read, content, *arguments, **options):
    """What is read, or None; and the messages of the error or of the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            thing = read(io.StringIO(content), *arguments, **options)
        except e2.PuzzleError as error:
            return None, [message_of(error)]
    return thing, [message_of(warning.message) for warning in caught]


def same_pieces(first, second):
    pairs = set(zip(first.pieces.flat, second.pieces.flat, strict=True))
    return len(pairs) == len(np.unique(first.pieces)) == len(np.unique(second.pieces))


BOARDS = [
    ("(piece:1 turns:cw)*", grid(PARTIAL, "{p1}\t{cw}", "0\t0", "\t")),
    ("(piece:1 turns:cw)*", grid(PARTIAL, "{p1}.{cw}", ".")),
    ("(piece:0 turns:ccw)* empty:--", grid(PARTIAL, "[{p0} {ccw}]", "--")),
    ("(turns piece:0)* empty:99", grid(PARTIAL, "{cw}/{p0}", "0/99")),
    ("(piece turns)* empty:XX", grid(PARTIAL, "{p1}r{cw}", "XX", "|")),
    ("skip (piece turns skip)*", grid(PARTIAL, "{p1} {cw} ok", "-1 -1 no", label="row{}: ")),
    ('(piece:1 turns)* empty:""', grid(PARTIAL, "{p1},{cw}", ",", ",")),
    ("piece:0 turns", by_cell(PARTIAL, "{p0} {cw}", "-1 0")),
    ("(row col piece:1 turns)*", by_cell(PARTIAL, "({row},{col},{p1},{cw})").replace("\n", " ", 4)),
    ("piece turns col row (skip)*", by_cell(PARTIAL, "{p1} {cw} {col} {row} by hand") + " at last"),
    ("(sides:WNES)* empty:....", grid(PARTIAL, "{w}{n}{e}{s}", "....")),
    ("(north south west east)* empty:.", grid(PARTIAL, "{n} {s} {w} {e}", ".")),
    ("col row sides:NESW", by_cell(PARTIAL, "{col} {row} {n}/{e}/{s}/{w}")),
    (
        "piece:0=tile.id row=y col=x turns:ccw=spin",
        as_json(by_cell(PARTIAL, '<"x": {col}, "y": {row}, "spin": {ccw}, "tile": <"id": {p0}>>')),
    ),
    ("piece:1=id turns=r", as_json(by_cell(PARTIAL, '<"r": {cw}, "id": {p1}>', "null"))),
]


@pytest.mark.parametrize(("columns", "content"), BOARDS, ids=[columns for columns, _ in BOARDS])
def test_boards(columns, content):
    assert outcome(e2.load_board, content, PUZZLE, columns=columns) == (PARTIAL, [])
    parsed = parse_options(columns=columns).columns
    assert parse_options(columns=str(parsed)).columns == parsed
    if "=" not in columns:
        framed = f"Best so far\n4 5\n\n{content}\n\nfound in 12 s by run 3 of 7 on two cores\n49"
        described = e2.describe(io.StringIO(framed), PUZZLE, columns=columns)
        assert any("passed over" in note and "line 1" in note for note in described.notes)
        assert outcome(e2.load_board, framed, PUZZLE, columns=columns) == (PARTIAL, [])


LISTS = [
    ("skip piece sides:WNES", by_piece("tile {p1} {W}{N}{E}{S}")),
    ("piece sides", by_piece("{p1},{n} {e} {s} {w}")),
    ("(piece north east south west)*", by_piece("{p1}: {n} {e} {s} {w};").replace(";\n", "; ", 2)),
    ("north east south west (skip)*", by_piece("{n} {e} {s} {w} 1 2 3")),
    ("north east south west", "77 3\n" + by_piece("{n} {e} {s} {w}") + "\nthat is all 20"),
    (
        'sides:NSWE="the colours"',
        as_json(by_piece('<"name": "t{p1:03}", "the colours": [{n}, {s}, {w}, {e}]>')),
    ),
    ("n=a e=b s=c.0 w=c.1", as_json(by_piece('<"c": [{s}, {w}], "b": {e}, "a": {n}>'))),
]


@pytest.mark.parametrize(("columns", "content"), LISTS, ids=[columns for columns, _ in LISTS])
def test_lists(columns, content):
    puzzle, said = outcome(e2.load, content, columns=columns)
    assert said == []
    assert same_pieces(puzzle, PUZZLE)


@pytest.mark.parametrize(
    "columns", ["(piece turns)", "(piece)* (turns)*", "()* piece", "sides:NN", "sides turns", "piece=a turns"]
)
def test_bad_columns(columns):
    with pytest.raises(e2.PuzzleError, match=r"^columns|^sides"):
        parse_options(columns=columns)


UNKNOWN_BOARDS = [
    *(by_cell(SOLVED, " ".join(order)) for order in permutations(["{p0}", "{ccw}", "{row} {col}"])),
    by_cell(SOLVED, "cell {row} {col} has {p1} turned {cw}"),
    grid(SOLVED, "{p1} {cw}"),
    grid(SOLVED, "{cw} {p1}"),
    grid(SOLVED, "{p1}-{cw}"),
    grid(SOLVED, "{p0} {cw}", label="{}: "),
    grid(SOLVED, "{W}{N}{E}{S}"),
    as_json(by_cell(SOLVED, '<"x": {col}, "y": {row}, "id": {p1}, "rotation": {cw}>')),
]
UNKNOWN_LISTS = [
    by_piece("F {p0} {p1} {n} {e} {s} {w} 0"),
    by_piece("{p1} 7 {n} {s} {w} {e} 1 1 1"),
    by_piece("tile {p1} is {N}{E}{S}{W}"),
    as_json(by_piece('<"no": {p0}, "word": "{N}{E}{S}{W}">')),
    as_json(by_piece('<"no": {p0}, "a": {n}, "b": {e}, "c": {s}, "d": {w}>')),
]


@pytest.mark.parametrize("at", range(len(UNKNOWN_BOARDS + UNKNOWN_LISTS)))
def test_a_layout_is_read_or_its_refusal_has_the_columns_that_read_it(at):
    content, is_board = (UNKNOWN_BOARDS + UNKNOWN_LISTS)[at], at < len(UNKNOWN_BOARDS)
    reading = (e2.load_board, content, PUZZLE) if is_board else (e2.load, content)
    thing, said = outcome(*reading)
    if thing is None:
        assert content.startswith("[") or content.splitlines()[0] in said[0]
        assert not any(blame in said[0] for blame in ("another puzzle", "piece count", "frame"))
        thing, _ = outcome(*reading, **said[0].suggestions[0].arguments)
    assert thing == SOLVED if is_board else same_pieces(thing, PUZZLE)


def test_a_layout_that_nothing_reads_gets_columns_to_edit_and_no_blame():
    _, (said,) = outcome(e2.load, by_piece("{n} 1 {e} 1 {s} 1 {w}"))
    assert f"line 1, '{by_piece('{n} 1 {e} 1 {s} 1 {w}').splitlines()[0]}'" in said
    assert len(said.suggestions[-1].arguments["columns"].split()) == 7


def test_a_certain_layout_blames_the_pieces():
    other = e2.generate_solved(4, 5, 3, 6, seed=2)
    assert "another puzzle" in outcome(e2.load_board, grid(other, "{n} {e} {s} {w}"), PUZZLE)[1][0]


def test_boards_that_fit_no_better_than_chance_say_why():
    assert "another list" in outcome(e2.load_board, grid(shuffled(PUZZLE), "{p1}/{cw}"), PUZZLE)[1][0]
    loose = by_piece("{n} {e} {s} {w}")
    assert "most of the rim" in outcome(e2.load_board, loose, format="editor")[1][0]


@pytest.mark.parametrize(
    ("comment", "warns"),
    [
        ("# Fixed: 15 1 1 3", True),
        ("// piece 7 is a clue at (2, 3), turned 1", True),
        ("# hints\n# 7 2 3 1", True),
        ("# 4x5, 20 pieces, 9 colours, 0 hints, 2024-01-02", False),
    ],
)
def test_comments_that_look_like_fixed_pieces(comment, warns):
    puzzle, said = outcome(e2.load, f"{comment}\n{by_piece('{n} {e} {s} {w}')}")
    assert (puzzle, ["looks like a fixed piece" in message for message in said]) == (PUZZLE, [True] * warns)


@pytest.mark.parametrize("order", ["NESW", "WNES", "NSWE", "NWES", "EWSN"])
def test_a_frameless_list_names_its_side_order_and_offers_the_true_one(order):
    for seed in range(3):
        true = e2.generate(3, inner_colors=7, seed=seed, framed=False)
        content = by_piece(" ".join(f"{{{side}}}" for side in order), true)
        _, (said,) = outcome(e2.load, content)
        assert f"read as {e2.describe(io.StringIO(content)).sides}" in said
        offered = [outcome(e2.load, content, **one.arguments) for one in said.suggestions[:-1]]
        assert all(not again for _, again in offered)
        opposite = [order.index(side) for side in "NS"]
        orders = [one.arguments["sides"] for one in said.suggestions[:-1]]
        assert any({other[at] for at in opposite} in ({"N", "S"}, {"E", "W"}) for other in orders)


def test_tetravex_that_nearly_has_a_frame_is_advised_as_tetravex():
    refused = 0
    for seed in range(60):
        rng = np.random.default_rng(seed)
        across, down = rng.integers(1, 7, (3, 4)), rng.integers(1, 7, (4, 3))
        tiles = np.stack([down[:-1], across[:, 1:], down[1:], across[:, :-1]], axis=2).reshape(9, 4)
        true = e2.Puzzle(rng.permutation(tiles), (3, 3), framed=False, rotation=False)
        content = by_piece("{w} {n} {e} {s}", true)
        puzzle, said = outcome(e2.load, content)
        if puzzle is None:
            refused += 1
            assert outcome(e2.load, content, **said[0].suggestions[0].arguments)[0] == true
    assert refused


@pytest.mark.parametrize("order", [[0, 2, 3, 1], [3, 0, 1, 2], [2, 1, 0, 3]])
def test_a_tetravex_board_fits_its_list_however_that_is_turned_or_mirrored(order):
    solved = e2.generate_solved(3, inner_colors=9, seed=1, framed=False, rotation=False)
    listed, _ = outcome(e2.load, "\n".join(map(str, solved.puzzle.pieces[:, order])), format="tetravex")
    assert e2.renumber(solved, listed).is_perfect


@pytest.mark.parametrize("turns", range(4))
def test_a_hint_block_never_costs_the_list(turns):
    square = e2.generate(4, seed=1)
    corner = next(at for at, piece in enumerate(square.pieces.tolist()) if piece.count(0) == 2)
    inner = next(at for at, piece in enumerate(square.pieces.tolist()) if 0 not in piece)
    for first, fixed in ((corner, 1), (inner, 0)):
        pieces = np.roll(square.pieces, -first, axis=0)
        pieces[0] = np.roll(pieces[0], turns)
        puzzle, said = outcome(e2.load, "4\n5\n1\n1 1 1 1\n" + "\n".join(map(str, pieces)))
        assert np.array_equal(puzzle.pieces, pieces)
        assert said or len(puzzle.fixed) == fixed, said
        assert not fixed or list(puzzle.fixed) == [(0, 0)]


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize("line", [0, 2])
@pytest.mark.parametrize("column", range(4))
def test_an_empty_cell_is_named(separator, line, column):
    rows = [row.split() for row in by_cell(SOLVED, "{p1} {row} {col} {cw}").splitlines()[5:9]]
    rows[line][column] = ""
    content = "\n".join(map(separator.join, [["piece", "row", "col", "turns"], *rows]))
    for columns in (None, "piece row col turns"):
        (said,) = outcome(e2.load_hints, content, PUZZLE, columns=columns)[1]
        assert f"line {line + 2}: the cell" in said
        assert "is empty" in said


@pytest.mark.parametrize("flaw", ["NaN", "", "about 1"])
@pytest.mark.parametrize("columns", ["piece row col turns", "(piece turns)*"])
def test_a_damaged_first_line_is_not_taken_for_a_title(flaw, columns):
    content = (
        by_cell(SOLVED, "{p1},{row},{col},{cw}") if "row" in columns else grid(SOLVED, "{p1},{cw}", "", ",")
    )
    board, said = outcome(e2.load_board, flaw + content.lstrip("0123456789"), PUZZLE, columns=columns)
    assert board is None
    assert said[0].startswith("the input: line 1: ")


@pytest.mark.parametrize("heading", ["card,north,east,south,west", "N E S W", "piece,row,col,turns"])
def test_a_heading_alone(heading):
    assert "there are no pieces" in outcome(e2.load, heading)[1][0]
    assert "there are no pieces" in outcome(e2.load_hints, heading, PUZZLE)[1][0]


def test_negatives_in_brackets():
    signed = np.array([0, 1, -1, 2, -2, 3, -3, 4, -4])
    halves = signed[e2.generate(3, inner_colors=4, seed=2, framed=False, mates=True).pieces].tolist()
    plain = "\n".join(",".join(map(str, piece)) for piece in halves)
    saved = "\n".join(",".join(f"({-x})" if x < 0 else str(x) for x in piece) for piece in halves)
    assert outcome(e2.load, saved)[0] == outcome(e2.load, plain)[0]
    assert outcome(e2.load, saved)[0].mates
    assert outcome(e2.load, by_piece("({p1}) {n} {e} {s} {w}")) == (PUZZLE, [])


def test_two_matrices_are_sent_to_placement():
    matrix = "0 1 2 3\n1 0 1 2\n2 1 0 1\n3 2 1 0\n"
    assert "placement.load" in outcome(e2.load, f"4\n\n{matrix}\n{matrix}")[1][0]


def test_a_missing_field_is_named():
    content = json.dumps([{"word": "abcd"}] * 9)
    assert "has no field 'sides', only word" in outcome(e2.load, content, columns="sides=sides")[1][0]


@pytest.mark.parametrize("content", ["[[[]]]", "[{}]", '{"cells": [[], []]}', ". . .\n. . ."])
@pytest.mark.parametrize("columns", [None, "piece", "(sides)* empty:."])
def test_items_without_values_are_refused(content, columns):
    assert outcome(e2.load_board, content, PUZZLE, columns=columns)[0] is None
