"""Step 5 of reading: turns a board given by its colours into a Board.

With the caller's puzzle, the board gets that puzzle's piece numbers and colours. Without one, it gets a new
puzzle of the pieces that it shows.
"""

import contextlib
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from itertools import islice, product
from typing import NamedTuple

import numpy as np

from e2vlns.core.ban_matching import matched_columns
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
from e2vlns.io.dropped_rules import rules_left_behind
from e2vlns.io.official.wrong_pieces import WrongPiecesError, compare_colors
from e2vlns.io.options import FRAMELESS, ParseOptions
from e2vlns.io.report import MisfitError, ParseReport
from e2vlns.io.score import breaks_most_of_rim

LETTERS = 26  # the colours that a viewer's URL can spell
MOTIFS = 22  # the colours that e2.bucas.name can draw
_MAPS_TRIED = 64  # a symmetric set has many colour maps, which differ only in whether fixed pieces stay


class ColorGrid(NamedTuple):
    """A board as the colours on each cell, with whatever else its source says of the pieces."""

    edges: Ints  # rows×cols×4, N E S W, the border 0, EMPTY where there is no piece
    tiles: Ints | None = None  # rows×cols: the source's own piece numbers and turns, if it has them
    pieces: Ints | None = None  # the whole set in the same colours, if more is known than the board shows
    in_viewer_colors: bool = False  # whether the colours are numbered as the letters of a viewer's URL
    mates: Mapping[int, int] | None = None  # if the source says which colours match


def renumber(board: Board, puzzle: Puzzle) -> Board:
    """The same arrangement as a board of `puzzle`, another list of the same pieces.

    The lists may differ in numbering, colours and stored turns. If one is the other's mirror image, or has
    rows and columns swapped, the board is mirrored or turned to suit. So is a board that keeps the fixed
    pieces only when it is turned.

    The board takes the rules of `puzzle`, with a PuzzleWarning if it thereby loses rules of its own. Where
    the numbering differs, identical pieces are placed so as to keep the bans.

    Raises:
        PuzzleError: if the pieces or their mates differ, or the board moves a fixed piece.
    """
    checked_board(board)
    options = ParseOptions(puzzle=puzzle)
    renumbered = _renumbered(
        board, options.needed_puzzle("renumbering changes a board's list"), ParseReport(options)
    )
    if warning := rules_left_behind(board, renumbered):
        warnings.warn(warning, stacklevel=2)
    return renumbered


def renumber_onto(board: Board, puzzle: Puzzle, report: ParseReport) -> Board:
    """As `renumber`, noting in `report` how the board had to be moved, and which rules it loses."""
    renumbered = _renumbered(board, puzzle, report)
    if warning := rules_left_behind(board, renumbered):
        report.warn(str(warning))
    return renumbered


def _renumbered(board: Board, puzzle: Puzzle, report: ParseReport) -> Board:
    if board.puzzle == puzzle:
        return board
    if count_blanks(board.puzzle.pieces):
        return _onto_puzzle(ColorGrid(board.edges, in_viewer_colors=True), puzzle, report)
    grid = ColorGrid(board.edges, board.placement, board.puzzle.pieces, mates=board.puzzle.mates or None)
    return _onto_puzzle(grid, puzzle, report)


def board_from_colors(grid: ColorGrid, report: ParseReport) -> Board:
    """The board of `grid`: on the caller's puzzle or, without one, on a puzzle of the pieces shown."""
    puzzle = report.options.puzzle
    board = _on_own_puzzle(grid, report) if puzzle is None else _onto_puzzle(grid, puzzle, report)
    if report.options.wants != "puzzle" and breaks_most_of_rim(board):
        report.warn(
            f"{len(board.rim_errors)} pieces break the frame, which is most of the rim: most likely the "
            "pieces are only listed and not laid out, or the cells do not run row by row"
        )
    return board


def _on_own_puzzle(grid: ColorGrid, report: ParseReport) -> Board:
    """The board of `grid`, on a new puzzle of the pieces that it shows and blanks for the others."""
    rows, cols, _ = grid.edges.shape
    edges = grid.edges.reshape(-1, 4)
    shown, framed = edges[:, 0] != EMPTY, report.border != FRAMELESS
    if not shown.all():
        edges, report.has_blanks = edges.copy(), True
        edges[~shown] = _blank_pieces(edges[shown], (rows, cols), framed)
    if grid.tiles is not None and sorted((grid.tiles // 4).flat) == list(range(len(edges))):
        tiles = grid.tiles.ravel()
    else:
        tiles = 4 * np.arange(len(edges), dtype=np.int32)
    pieces = np.empty_like(edges)
    pieces[tiles // 4] = tile_table(edges)[4 * np.arange(len(edges)) + -tiles % 4]
    placement = np.where(shown, tiles, EMPTY).reshape(rows, cols)
    fixed = {cell: divmod(int(placement[cell]), 4) for cell in report.fixed_cells if placement[cell] != EMPTY}
    puzzle = Puzzle(pieces, (rows, cols), fixed, framed=framed, rotation=report.rotation, mates=grid.mates)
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
    """A board's rows×cols×4 colours, reflected in the diagonal that rises to the right.

    That reflection takes the official clues to their cells in a mirrored list of the official set.
    """
    return edges[::-1, ::-1].transpose(1, 0, 2)[..., [1, 0, 3, 2]]


def _turned(edges: Ints, turns: int) -> Ints:
    """A board's rows×cols×4 colours, with the whole board turned clockwise."""
    return np.roll(np.rot90(edges, -turns), turns, axis=2)


def _blank_pieces(shown: Ints, shape: Shape, framed: bool) -> list[list[int]]:
    """The blank corner, edge and inner pieces that make the `shown` pieces a full set."""
    rims = (neighbor_table(shape) == OUTSIDE) & framed
    spare = Counter((shown == 0).sum(axis=1).tolist())
    blanks = []
    for rim in rims:
        spare[rim.sum()] -= 1
        if spare[rim.sum()] < 0:
            blanks.append(np.where(rim, 0, BLANK_COLOR).tolist())
    if len(blanks) + len(shown) != len(rims):
        raise MisfitError("the frame cannot be built: the board has too many corner, edge or inner pieces")
    return blanks


def _onto_puzzle(grid: ColorGrid, puzzle: Puzzle, report: ParseReport) -> Board:
    """The board of `puzzle` that shows `grid`, recoloured, turned or mirrored if need be.

    Raises:
        WrongPiecesError: if only a few pieces are not the puzzle's.
        PuzzleError: if the size or many pieces differ, or a fixed piece is moved.
    """
    rows, cols, _ = grid.edges.shape
    if sorted((rows, cols)) != sorted(puzzle.shape):
        raise wrong_size_error((rows, cols), puzzle)
    turned: Ints | None = None
    nearest: tuple[list[int], Ints] | None = None
    for edges, origins, change in _recolorings(grid, puzzle):
        tiles, unmatched = _match_tiles(edges.reshape(-1, 4), None if change else grid.tiles, puzzle)
        if not unmatched:
            try:
                board = _checked_board(puzzle, tiles)
            except PuzzleError:
                turned = tiles if turned is None else turned
                continue
            if change:
                report.note(f"the board is {change} to suit the puzzle's list")
                is_fixed = np.isin(origins, cell_indices(report.fixed_cells, (rows, cols)))
                report.fixed_cells = cells_at(np.flatnonzero(is_fixed), puzzle.shape)
            return board
        if not change and (nearest is None or len(unmatched) < len(nearest[0])):
            nearest = unmatched, edges
    if turned is not None:
        return board_keeping_fixed(puzzle, turned, report)
    if nearest and len(nearest[0]) <= max(1, rows * cols // 8):
        raise WrongPiecesError(
            f"the board belongs to another puzzle: the piece at {divmod(nearest[0][0], cols)} is not in the "
            "list, or is used too often",
            compare_colors(nearest[1], puzzle.pieces, puzzle.rotation),
        )
    raise MisfitError(
        "the board belongs to another puzzle: its pieces or mates differ, however they are numbered and "
        "coloured",
        distance=rows * cols,
    )


def wrong_size_error(shape: Shape, puzzle: Puzzle) -> PuzzleError:
    """The error for a board whose shape is not the puzzle's."""
    ours, theirs = (f"{rows}x{cols}" for rows, cols in (shape, puzzle.shape))
    return MisfitError(f"the board belongs to another puzzle: it is {ours}, not {theirs}")


def board_keeping_fixed(puzzle: Puzzle, tiles: Ints, report: ParseReport) -> Board:
    """The board of those tiles, turned if only then it keeps the fixed pieces.

    Raises:
        PuzzleError: if it moves a fixed piece however it is turned.
    """
    tiles = tiles.reshape(puzzle.shape)
    try:
        return _checked_board(puzzle, tiles)
    except PuzzleError:
        edges, sides = puzzle.tables.edges, puzzle.tables.edges[puzzle.tables.fixed].reshape(*puzzle.shape, 4)
        for turns in (1, 2, 3) if puzzle.rotation else ():
            shown = edges[turned_tiles(tiles, turns)]
            if shown.shape != sides.shape or not any((shown[at] == sides[at]).all() for at in puzzle.fixed):
                continue
            with contextlib.suppress(PuzzleError):
                kept = turned_tiles(tiles, turns)
                board = _checked_board(puzzle, _match_tiles(shown.reshape(-1, 4), kept, puzzle)[0])
                report.warn(f"the board is turned {90 * turns} degrees clockwise to keep the fixed pieces")
                return board
        raise


def turned_tiles(tiles: Ints, turns: int) -> Ints:
    """The rows×cols tiles of a board that is turned clockwise as a whole."""
    return np.rot90(np.where(tiles == EMPTY, EMPTY, tiles - tiles % 4 + (tiles + turns) % 4), -turns)


def _checked_board(puzzle: Puzzle, tiles: Ints) -> Board:
    """As `Board`, with a fuller message for a board that moves a fixed piece."""
    for cell, (piece, turns) in puzzle.fixed.items():
        here = tiles.reshape(puzzle.shape)[cell]
        if here != 4 * piece + turns and (here != EMPTY or piece in tiles // 4):
            raise PuzzleError(
                f"the board does not keep the piece fixed at {cell}: it belongs to another puzzle, "
                "or to this one without that fixed piece"
            )
    return Board(puzzle, tiles)


def _recolorings(grid: ColorGrid, puzzle: Puzzle) -> Iterator[tuple[Ints, Ints, str]]:
    """Each way in which `grid` might be written in the puzzle's colours, likeliest first.

    Yields:
        The rows×cols×4 colours, the cell that each cell came from, and "mirrored", "turned" or "".
    """
    cells = np.arange(grid.edges.size // 4, dtype=np.int32).reshape(grid.edges.shape[:2])
    present = np.unique(grid.edges[grid.edges != EMPTY]).tolist()
    known = [{color: color for color in present}]
    from_viewer = {number: color for color, number in viewer_colors(puzzle).items()}
    if grid.in_viewer_colors:
        known = [from_viewer] if puzzle.is_official else [from_viewer, *known]
    is_full = (grid.edges != EMPTY).all()
    pieces = grid.edges.reshape(-1, 4) if grid.pieces is None and is_full else grid.pieces
    if grid.pieces is not None and _sorted_tiles(grid.pieces) != _sorted_tiles(puzzle.pieces):
        known = []  # a sparse board might fit by chance
    if grid.mates and grid.mates != puzzle.mates:
        known = []

    def relabelings(mirror: bool, turns: int) -> Iterator[dict[int, int]]:
        if pieces is not None:
            ours = np.roll(pieces[:, [1, 0, 3, 2]] if mirror else pieces, turns, axis=1)
            yield from islice(color_maps(ours, grid.mates, puzzle), _MAPS_TRIED)

    spelling = official_spelling(puzzle)
    is_mirror_list = grid.in_viewer_colors and spelling is not None and spelling.mirrored
    # A list of tiles that may not turn is itself turned if it was read from the wrong side first.
    moves = product((0,) if puzzle.rotation else range(4), (False, True))
    attempts = [(is_mirror_list, 0, iter(known))]
    attempts += [(mirror, quarters, relabelings(mirror, quarters)) for quarters, mirror in moves]
    for mirror, quarters, maps in attempts:
        for color_map in maps:
            unknown = np.iinfo(np.int32).max
            lookup = np.array([EMPTY, *(color_map.get(color, unknown) for color in present)], dtype=np.int32)
            edges = lookup[np.searchsorted([EMPTY, *present], grid.edges)]
            edges, origins = (mirrored(edges), cells[::-1, ::-1].T) if mirror else (edges, cells)
            edges, origins = _turned(edges, quarters), np.rot90(origins, -quarters)
            if edges.shape[:2] == puzzle.shape:
                yield edges, origins, "mirrored" if mirror else "turned" if quarters else ""
            elif puzzle.rotation:
                for turns in (1, 3):
                    yield _turned(edges, turns), np.rot90(origins, -turns), "mirrored" if mirror else "turned"


def _sorted_tiles(pieces: Ints) -> list[list[int]]:
    """Every piece in every turn, sorted. It is equal for two lists of the same pieces in the same colours."""
    return sorted(tile_table(pieces).tolist())


def _match_tiles(edges: Ints, own_tiles: Ints | None, puzzle: Puzzle) -> tuple[Ints, list[int]]:
    """Finds a tile of `puzzle` that shows the colours of each cell.

    Among identical pieces, a fixed one gets its own cell, and then the source's `own_tiles` are preferred.
    Unless those name every piece, identical pieces then change places to keep the puzzle's bans.

    Returns:
        The tile for each cell, and the cells for which no piece was left.
    """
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
    is_numbered = own_tiles is not None and not shown
    for cell, sides in list(shown.items()):
        while cell in shown and tiles_showing[sides]:
            place(cell, tiles_showing[sides].pop())
    if puzzle.rule_tables.has_bans and not shown:
        _avoid_bans(tiles, puzzle, keeps_pieces=is_numbered)
    return tiles, list(shown)


def _avoid_bans(tiles: Ints, puzzle: Puzzle, keeps_pieces: bool) -> None:
    """Replaces flat `tiles`, in place, by tiles that look the same, so that as few as can be are banned.

    With `keeps_pieces`, a piece may only be given another turn. A fixed piece never moves.
    """
    tables, rules = puzzle.tables, puzzle.rule_tables
    is_banned = rules.is_banned(tiles, np.arange(len(tiles)))
    if not is_banned.any():
        return
    forms = tile_table(puzzle.pieces).reshape(-1, 4, 4)[:, : 4 if puzzle.rotation else 1]
    cell_of = {tile // 4: cell for cell, tile in enumerate(tiles.tolist()) if tile != EMPTY}
    fixed_pieces = {piece for piece, _ in puzzle.fixed.values()}
    twins = defaultdict(list)
    for piece, turned in enumerate(forms.tolist()):
        if piece not in fixed_pieces:
            twins[piece if keeps_pieces else tuple(min(turned))].append(piece)
    for group in twins.values():
        cells = np.array([cell_of[piece] for piece in group if piece in cell_of], dtype=np.int32)
        if not is_banned[cells].any():
            continue
        pieces = np.array(group)
        options = 4 * pieces[:, None] + np.arange(forms.shape[1])
        # Both arrays are cells×pieces×turns.
        looks_same = (forms[pieces] == tables.edges[tiles[cells], None, None]).all(axis=3)
        is_allowed = looks_same & ~rules.is_banned(options, cells[:, None, None])
        current = np.searchsorted(pieces, tiles[cells] // 4)
        columns = matched_columns(is_allowed.any(axis=2), np.where(is_banned[cells], EMPTY, current).tolist())
        spare = iter(sorted(set(range(len(pieces))) - set(columns)))
        for row, column in enumerate(columns):
            if column == EMPTY:  # no twin is left that may lie here
                column = next(spare)
            elif column == current[row] and not is_banned[cells[row]]:
                continue
            turns = is_allowed[row, column] if is_allowed[row, column].any() else looks_same[row, column]
            if column != current[row] or is_allowed[row, column].any():
                tiles[cells[row]] = options[column, turns.argmax()]
