"""Boards given by their colours: as their own puzzle, or carried over to another list of the same set."""

import contextlib
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import NamedTuple

import numpy as np

from e2vlns.core.blanks import BLANK_COLOR, count_blanks
from e2vlns.core.board import Board, checked_board
from e2vlns.core.errors import PuzzleError
from e2vlns.core.geometry import (
    EMPTY,
    OUTSIDE,
    Cell,
    Ints,
    Shape,
    cell_indices,
    cells_at,
    neighbor_table,
    tile_table,
)
from e2vlns.core.puzzle import Puzzle, official_spelling
from e2vlns.core.relabeling import color_maps
from e2vlns.io.piece_check import WrongPiecesError, compare_colors
from e2vlns.io.reading import FRAMELESS, Reading

LETTERS = 26  # the colours that a viewer's URL can spell
MOTIFS = 22  # the colours that e2.bucas.name can draw
_MAPS_TRIED = 64  # a symmetric set has many; they differ only in whether fixed pieces stay


class Layout(NamedTuple):
    """A board as its colours."""

    edges: Ints  # rows×cols×4, N E S W, the border 0, EMPTY where there is no piece
    tiles: Ints | None = None  # rows×cols: the source's own piece numbers and turns, if it has them
    pieces: Ints | None = None  # the whole set in the same colours, if more is known than the board shows
    in_viewer_colors: bool = False
    mates: Mapping[int, int] | None = None  # if the source says which colours match


def renumber(board: Board, puzzle: Puzzle) -> Board:
    """The same arrangement as a board of `puzzle`, another list of the same pieces.

    The lists may differ in numbering, colours and stored turns. If one is the other's mirror image, or has
    rows and columns swapped, the board is mirrored or turned to suit. So is a board that keeps the fixed
    pieces only when it is turned.

    Raises:
        PuzzleError: if the pieces or their mates differ, or the board moves a fixed piece.
    """
    checked_board(board)
    reading = Reading(puzzle=puzzle)
    return carry_board(board, reading.needed_puzzle("renumbering changes a board's list"), reading)


def carry_board(board: Board, puzzle: Puzzle, reading: Reading) -> Board:
    """As `renumber`, noting in `reading` how the board had to be moved."""
    if board.puzzle == puzzle:
        return board
    if count_blanks(board.puzzle.pieces):
        return _carry(Layout(board.edges, in_viewer_colors=True), puzzle, reading)
    layout = Layout(board.edges, board.placement, board.puzzle.pieces, mates=board.puzzle.mates or None)
    return _carry(layout, puzzle, reading)


def board_of(layout: Layout, reading: Reading) -> Board:
    """The layout on the caller's puzzle or, without one, on a puzzle of the pieces that it shows."""
    if reading.puzzle is not None:
        return _carry(layout, reading.puzzle, reading)
    rows, cols, _ = layout.edges.shape
    edges = layout.edges.reshape(-1, 4)
    shown, framed = edges[:, 0] != EMPTY, reading.border != FRAMELESS
    if not shown.all():
        edges, reading.has_blanks = edges.copy(), True
        edges[~shown] = _blank_pieces(edges[shown], (rows, cols), framed)
    if layout.tiles is not None and sorted((layout.tiles // 4).flat) == list(range(len(edges))):
        tiles = layout.tiles.ravel()
    else:
        tiles = 4 * np.arange(len(edges), dtype=np.int32)
    pieces = np.empty_like(edges)
    pieces[tiles // 4] = tile_table(edges)[4 * np.arange(len(edges)) + -tiles % 4]
    placement = np.where(shown, tiles, EMPTY).reshape(rows, cols)
    fixed = {cell: divmod(int(placement[cell]), 4) for cell in reading.pinned if placement[cell] != EMPTY}
    puzzle = Puzzle(pieces, (rows, cols), fixed, framed=framed, rotation=reading.rotation, mates=layout.mates)
    return Board(puzzle, placement)


def pieces_on(board: Board) -> dict[Cell, tuple[int, int]]:
    """The piece and its turns on each filled cell, as `Puzzle.with_fixed` takes them."""
    tiles = np.ndenumerate(board.placement)
    return {(row, col): divmod(int(tile), 4) for (row, col), tile in tiles if tile != EMPTY}


def known_colors(puzzle: Puzzle) -> list[int]:
    """The puzzle's colours, without the border and that of blank pieces."""
    return [color for color in puzzle.color_counts if color != BLANK_COLOR]


def viewer_colors(puzzle: Puzzle) -> dict[int, int]:
    """The number of each colour's letter in a URL: the viewers' own for the official set."""
    if spelling := official_spelling(puzzle):
        return spelling.viewer_colors
    colors = known_colors(puzzle)
    fit = all(0 < color < LETTERS for color in colors)
    numbers = {color: color if fit else rank for rank, color in enumerate(colors, 1)}
    drawable = (number for number in range(1, MOTIFS + 1) if number not in numbers.values())
    numbers |= dict(zip([color for color in colors if numbers[color] > MOTIFS], drawable, strict=False))
    return numbers | {0: 0} if puzzle.framed else numbers


def mirrored(edges: Ints) -> Ints:
    """Reflected in the rising diagonal, which takes the official clues to those of a mirrored list."""
    return edges[::-1, ::-1].transpose(1, 0, 2)[..., [1, 0, 3, 2]]


def _turned(edges: Ints, turns: int) -> Ints:
    return np.roll(np.rot90(edges, -turns), turns, axis=2)


def _blank_pieces(shown: Ints, shape: Shape, framed: bool) -> list[list[int]]:
    """Blank pieces that complete the frame."""
    rims = (neighbor_table(shape) == OUTSIDE) & framed
    spare = Counter((shown == 0).sum(axis=1).tolist())
    blanks = []
    for rim in rims:
        spare[rim.sum()] -= 1
        if spare[rim.sum()] < 0:
            blanks.append(np.where(rim, 0, BLANK_COLOR).tolist())
    if len(blanks) + len(shown) != len(rims):
        raise PuzzleError("the frame cannot be built: the board has too many corner, edge or inner pieces")
    return blanks


def _carry(layout: Layout, puzzle: Puzzle, reading: Reading) -> Board:
    rows, cols, _ = layout.edges.shape
    if sorted((rows, cols)) != sorted(puzzle.shape):
        raise other_size((rows, cols), puzzle)
    turned: Ints | None = None
    nearest: tuple[list[int], Ints] | None = None
    for edges, origins, change in _spellings(layout, puzzle):
        tiles, strangers = _match(edges.reshape(-1, 4), None if change else layout.tiles, puzzle)
        if not strangers:
            try:
                board = _keeping_fixed(puzzle, tiles)
            except PuzzleError:
                turned = tiles if turned is None else turned
                continue
            if change:
                reading.notes.append(f"the board is {change} to suit the puzzle's list")
                pinned = np.isin(origins, cell_indices(reading.pinned, (rows, cols)))
                reading.pinned = cells_at(np.flatnonzero(pinned), puzzle.shape)
            return board
        if not change and (nearest is None or len(strangers) < len(nearest[0])):
            nearest = strangers, edges
    if turned is not None:
        return placed_on(puzzle, turned, reading)
    if nearest and len(nearest[0]) <= max(1, rows * cols // 8):
        raise WrongPiecesError(
            f"the board belongs to another puzzle: the piece at {divmod(nearest[0][0], cols)} is not in the "
            "list, or is used too often",
            compare_colors(nearest[1], puzzle.pieces, puzzle.rotation),
        )
    raise PuzzleError(
        "the board belongs to another puzzle: its pieces or mates differ, however they are numbered and "
        "coloured"
    )


def other_size(shape: Shape, puzzle: Puzzle) -> PuzzleError:
    """The error for a board whose shape is not the puzzle's."""
    ours, theirs = (f"{rows}×{cols}" for rows, cols in (shape, puzzle.shape))
    return PuzzleError(f"the board belongs to another puzzle: it is {ours}, not {theirs}")


def placed_on(puzzle: Puzzle, tiles: Ints, reading: Reading) -> Board:
    """The board of those tiles, turned if only then it keeps the fixed pieces.

    Raises:
        PuzzleError: if it moves a fixed piece however it is turned.
    """
    tiles = tiles.reshape(puzzle.shape)
    try:
        return _keeping_fixed(puzzle, tiles)
    except PuzzleError:
        edges, sides = puzzle.tables.edges, puzzle.tables.edges[puzzle.tables.fixed].reshape(*puzzle.shape, 4)
        for turns in (1, 2, 3) if puzzle.rotation else ():
            shown = edges[turned_tiles(tiles, turns)]
            if shown.shape != sides.shape or not any((shown[at] == sides[at]).all() for at in puzzle.fixed):
                continue
            with contextlib.suppress(PuzzleError):
                kept = turned_tiles(tiles, turns)
                board = _keeping_fixed(puzzle, _match(shown.reshape(-1, 4), kept, puzzle)[0])
                reading.warnings.append(
                    f"the board is turned {90 * turns}° clockwise to keep the fixed pieces"
                )
                return board
        raise


def turned_tiles(tiles: Ints, turns: int) -> Ints:
    """The rows×cols tiles of a board that is turned clockwise as a whole."""
    return np.rot90(np.where(tiles == EMPTY, EMPTY, tiles - tiles % 4 + (tiles + turns) % 4), -turns)


def _keeping_fixed(puzzle: Puzzle, tiles: Ints) -> Board:
    """As `Board`, with a fuller message for a board that moves a fixed piece."""
    for cell, (piece, turns) in puzzle.fixed.items():
        here = tiles.reshape(puzzle.shape)[cell]
        if here != 4 * piece + turns and (here != EMPTY or piece in tiles // 4):
            raise PuzzleError(
                f"the board does not keep the piece fixed at {cell}: it belongs to another puzzle, "
                "or to this one without that fixed piece"
            )
    return Board(puzzle, tiles)


def _spellings(layout: Layout, puzzle: Puzzle) -> Iterator[tuple[Ints, Ints, str]]:
    """Each way that the board might fit, likeliest first: its edges, where each cell was, and the move."""
    cells = np.arange(layout.edges.size // 4, dtype=np.int32).reshape(layout.edges.shape[:2])
    present = np.unique(layout.edges[layout.edges != EMPTY]).tolist()
    known = [{color: color for color in present}]
    from_viewer = {number: color for color, number in viewer_colors(puzzle).items()}
    if layout.in_viewer_colors:
        known = [from_viewer] if puzzle.is_official else [from_viewer, *known]
    is_full = (layout.edges != EMPTY).all()
    pieces = layout.edges.reshape(-1, 4) if layout.pieces is None and is_full else layout.pieces
    if layout.pieces is not None and _tile_census(layout.pieces) != _tile_census(puzzle.pieces):
        known = []  # a sparse board might fit by chance
    if layout.mates and layout.mates != puzzle.mates:
        known = []

    def relabelings(mirror: bool) -> Iterator[dict[int, int]]:
        if pieces is not None:
            ours = pieces[:, [1, 0, 3, 2]] if mirror else pieces
            yield from islice(color_maps(ours, layout.mates, puzzle), _MAPS_TRIED)

    spelling = official_spelling(puzzle)
    is_mirror_list = layout.in_viewer_colors and spelling is not None and spelling.mirrored
    attempts = [(is_mirror_list, iter(known)), (False, relabelings(False)), (True, relabelings(True))]
    for mirror, maps in attempts:
        for color_map in maps:
            unknown = np.iinfo(np.int32).max
            lookup = np.array([EMPTY, *(color_map.get(color, unknown) for color in present)], dtype=np.int32)
            edges = lookup[np.searchsorted([EMPTY, *present], layout.edges)]
            edges, origins = (mirrored(edges), cells[::-1, ::-1].T) if mirror else (edges, cells)
            if edges.shape[:2] == puzzle.shape:
                yield edges, origins, "mirrored" if mirror else ""
            elif puzzle.rotation:
                for turns in (1, 3):
                    yield _turned(edges, turns), np.rot90(origins, -turns), "mirrored" if mirror else "turned"


def _tile_census(pieces: Ints) -> list[list[int]]:
    return sorted(tile_table(pieces).tolist())


def _match(edges: Ints, own_tiles: Ints | None, puzzle: Puzzle) -> tuple[Ints, list[int]]:
    """A tile for each cell, and the cells that none is left for. Twins go by fixed cell, then by number."""
    tiles_showing = defaultdict(list)
    for tile, sides in reversed(list(enumerate(tile_table(puzzle.pieces).tolist()))):
        if puzzle.rotation or tile % 4 == 0:
            tiles_showing[tuple(sides)].append(tile)
    shown = {cell: tuple(sides) for cell, sides in enumerate(edges.tolist()) if sides[0] != EMPTY}
    all_sides = puzzle.tables.edges.tolist()
    tiles = np.full(len(edges), EMPTY, dtype=np.int32)
    fixed = puzzle.tables.fixed.tolist()
    # A fixed piece goes elsewhere only if it has no twin to go instead.
    reserved = {tile // 4 for tile in fixed if tile != EMPTY}
    for candidates in tiles_showing.values():
        candidates.sort(key=lambda tile: tile // 4 not in reserved)
    used: set[int] = set()

    def place(cell: int, tile: int) -> None:
        if cell in shown and tile // 4 not in used and tuple(all_sides[tile]) == shown[cell]:
            tiles[cell] = tile
            used.add(tile // 4)
            del shown[cell]

    for cell, tile in enumerate(fixed):
        place(cell, tile)
    for cell, tile in enumerate([] if own_tiles is None else own_tiles.ravel().tolist()):
        if 0 <= tile < 4 * len(edges) and tile // 4 not in reserved:
            for turns in (tile % 4, 0, 1, 2, 3) if puzzle.rotation else (0,):
                place(cell, tile - tile % 4 + turns)
    for cell, sides in list(shown.items()):
        while cell in shown and tiles_showing[sides]:
            place(cell, tiles_showing[sides].pop())
    return tiles, list(shown)
