"""A problem written as a CpModel, in the Boolean form or in one of the paper's two."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from ortools.sat.python import cp_model
from ortools.sat.python.cp_model import CpModel, Domain, IntVar

from e2vlns.core.geometry import EMPTY, Ints
from e2vlns.core.tables import rim_kinds
from e2vlns.cpsat.problem import HARD, SOFT, Domains, Poll, Problem

Values = NDArray[np.integer[Any]]
# Writing variables into the proto is faster, but before OR-Tools 9.15 a CpModel keeps its own list of them.
_TAKES_RAW_VARIABLES = not hasattr(CpModel().proto, "HasField")


def encode(form: str, problem: Problem, domains: Domains, poll: Poll = lambda: None) -> Encoding:
    """The model of `problem`, which maximises the soft joins that match, if it has any."""
    kinds: dict[str, type[Encoding]] = {"boolean": _BooleanForm, "table": _TableForm, "element": _ElementForm}
    encoding = kinds[form](problem, domains, poll)
    if soft := [encoding.match(*join) for join in problem.joins(SOFT)]:
        encoding.model.maximize(cp_model.LinearExpr.sum(soft))
    return encoding


def has_objective(model: CpModel) -> bool:
    """Whether the model has an objective, in integers or not."""
    return _has(model.proto, "objective") or _has(model.proto, "floating_point_objective")


def maximizes(model: CpModel) -> bool:
    """Whether the model's objective, which it must have, is to be made large."""
    if _has(model.proto, "floating_point_objective"):
        return bool(model.proto.floating_point_objective.maximize)
    return bool(model.proto.objective.scaling_factor < 0)


def _has(proto: Any, field: str) -> bool:
    # Before OR-Tools 9.15 a proto is a protobuf message.
    return bool(proto.HasField(field) if hasattr(proto, "HasField") else getattr(proto, f"has_{field}")())


class Encoding(ABC):
    """A CpModel and the way between its variables and tiles. Variables that few need are made on demand."""

    def __init__(self, problem: Problem, domains: Domains, poll: Poll) -> None:
        self.problem, self.poll = problem, poll
        self.model = CpModel()
        self._sides = problem.puzzle.tables.sides
        self._variables: dict[tuple[int, str | int], IntVar] = {}
        self._matches: dict[tuple[int, int], IntVar] = {}
        # A variable needs a value, so a cell with no candidate gets any tile, in a model with no solution.
        self.domains = {
            cell: tiles if len(tiles) else np.zeros(1, np.int32) for cell, tiles in domains.items()
        }
        if not all(len(tiles) for tiles in domains.values()):
            self.model.add_bool_or([])
        self._build()

    def variable(self, cell: int, what: str | int) -> IntVar:
        """The "tile", "piece" or "turn" on a cell, or the colour on the side of that number."""
        if (cell, what) not in self._variables:
            tiles = self._tiles_of(cell)
            if isinstance(what, str):
                values = {"tile": tiles, "piece": tiles // 4, "turn": tiles % 4}[what]
            else:
                values = self.problem.puzzle.tables.edges[tiles, what]
            is_open = cell in self.domains
            variable = self._derive(cell, values) if is_open else self.model.new_constant(int(values[0]))
            self._variables[cell, what] = variable
        return self._variables[cell, what]

    def match(self, cell: int, side: int, other: int) -> IntVar:
        """A Boolean that is true exactly when that join matches."""
        key = min(cell, other), max(cell, other)
        if key not in self._matches:
            self.poll()
            self._matches[key] = self.model.new_bool_var("")
            self._tie_match(self._matches[key], cell, side, other)
        return self._matches[key]

    def branch_first_fail(self, rng: np.random.Generator) -> None:
        """Branches on the cell with the fewest tiles left, ties and tiles at random."""
        # The solver's own random values are biased on domains with gaps; the least of random ranks is not.
        cells = rng.permutation(list(self.domains)).tolist()
        ranks = [self._derive(cell, rng.permutation(len(self.domains[cell]))) for cell in cells]
        self.model.add_decision_strategy(ranks, cp_model.CHOOSE_MIN_DOMAIN_SIZE, cp_model.SELECT_MIN_VALUE)

    def branch_in_order(self) -> None:
        """Branches on the cells in order, trying each one's candidates in order."""
        ranks = [self._derive(cell, np.arange(len(tiles))) for cell, tiles in self.domains.items()]
        self.model.add_decision_strategy(ranks, cp_model.CHOOSE_FIRST, cp_model.SELECT_MIN_VALUE)

    def minimize(self, costs: Values) -> None:
        """Makes the sum of the chosen tiles' costs, given per tile, the objective."""
        chosen = [self._derive(cell, costs[tiles]) for cell, tiles in self.domains.items()]
        self.model.minimize(cp_model.LinearExpr.sum(chosen))

    def hint(self, tiles: Ints, model: CpModel | None = None) -> None:
        """Suggests these tiles, given per cell, in place of any earlier hint; `model` is a copy to use."""
        model = model or self.model
        model.clear_hints()  # type: ignore[no-untyped-call]
        for cell, domain in self.domains.items():
            self.poll()
            if tiles[cell] in domain:
                variables, values = self.assignment(cell, int(tiles[cell]))
                model.proto.solution_hint.vars.extend(variables)
                model.proto.solution_hint.values.extend(values)

    def restricted(self, tiles: Ints, matched: Iterable[IntVar], model: CpModel | None = None) -> CpModel:
        """A copy of the model, or of `model`, with these tiles (per cell) and matches imposed."""
        model = (model or self.model).clone()
        settings = [([match.index], [1]) for match in matched]
        settings += [self.assignment(cell, int(tiles[cell])) for cell in self.domains if tiles[cell] != EMPTY]
        for variables, values in settings:
            index = int(np.argmax(values))  # the one true Boolean of a cell settles the others
            linear = model.proto.constraints.add().linear
            linear.vars.append(variables[index])
            linear.coeffs.append(1)
            linear.domain.extend([values[index]] * 2)
        return model

    def _tiles_of(self, cell: int) -> Ints:
        return self.domains.get(cell, self.problem.tiles[cell : cell + 1])

    def _new_integer(self, values: Values) -> IntVar:
        return self.model.new_int_var_from_domain(Domain.from_values(np.unique(values).tolist()), "")

    def _open_hard_joins(self) -> Iterator[list[int]]:
        """The domains already take care of the hard joins to placed pieces."""
        return (
            join for join in self.problem.joins(HARD) if join[0] in self.domains and join[2] in self.domains
        )

    @abstractmethod
    def _build(self) -> None: ...

    @abstractmethod
    def _derive(self, cell: int, values: Values) -> IntVar:
        """A variable that takes `values[i]` when the cell holds its candidate i."""

    @abstractmethod
    def _tie_match(self, match: IntVar, cell: int, side: int, other: int) -> None: ...

    @abstractmethod
    def assignment(self, cell: int, tile: int) -> tuple[list[int], list[int]]:
        """The indices and values of the variables that put `tile` on `cell`."""

    @abstractmethod
    def decode(self, solution: Sequence[int]) -> Ints:
        """The tile of each of the problem's cells."""


class _BooleanForm(Encoding):
    """One Boolean for each cell and tile, channelled to one for each join and colour.

    It is written straight into the proto, where a literal is a variable's index or its complement `~index`.
    """

    def _build(self) -> None:
        self._literals: dict[int, Values] = {}
        self._colors: dict[tuple[int, int], dict[int, int]] = {}
        for cell, tiles in self.domains.items():
            self.poll()
            self._literals[cell] = self._new_booleans(len(tiles))
            self._exactly_one(self._literals[cell].tolist())
        self._use_pieces_once()
        for cell, side, other in self._open_hard_joins():
            self.poll()
            ours, theirs = self._sides[self.domains[cell], side], self._sides[self.domains[other], side ^ 2]
            colors = self._indicators(np.concatenate([ours, theirs]))
            self._channel(cell, ours, colors)
            self._channel(other, theirs, colors)
            self._colors[cell, side] = self._colors[other, side ^ 2] = colors

    def branch_in_order(self) -> None:
        strategy = self.model.proto.search_strategy.add()
        strategy.variables.extend(list(range(sum(map(len, self.domains.values())))))
        strategy.domain_reduction_strategy = cp_model.SELECT_MAX_VALUE

    def minimize(self, costs: Values) -> None:
        extras = np.concatenate([costs[tiles] - costs[tiles].min() for tiles in self.domains.values()])
        self.model.proto.objective.vars.extend(np.flatnonzero(extras).tolist())
        self.model.proto.objective.coeffs.extend(extras[extras != 0].tolist())

    def _use_pieces_once(self) -> None:
        if not self.domains:
            return
        puzzle = self.problem.puzzle
        piece_kinds = rim_kinds(puzzle.tables.tile_rim[::4], puzzle.rotation)
        cell_kinds = rim_kinds(puzzle.tables.cell_rim[self.problem.cells], puzzle.rotation)
        unused = self.problem.unused()
        # Where a kind of piece has none to spare, saying that each is used propagates much more.
        all_needed = np.bincount(piece_kinds[unused], minlength=16) == np.bincount(cell_kinds, minlength=16)
        pieces = np.concatenate(list(self.domains.values())) // 4
        uses = _grouped(np.arange(len(pieces)), pieces)
        for piece in np.flatnonzero(unused).tolist():
            self.poll()
            if all_needed[piece_kinds[piece]]:
                self._exactly_one(uses.get(piece, []))
            elif piece in uses:
                self.model.proto.constraints.add().at_most_one.literals.extend(uses[piece])

    def _new_booleans(self, count: int) -> Values:
        variables = self.model.proto.variables
        first = len(variables)
        if count and _TAKES_RAW_VARIABLES:
            variables.add().domain.extend([0, 1])
            variables.extend([variables[first]] * (count - 1))
        else:
            for _ in range(count):
                self.model.new_bool_var("")
        return np.arange(first, first + count)

    def _exactly_one(self, literals: list[int]) -> None:
        self.model.proto.constraints.add().exactly_one.literals.extend(literals)

    def _clause(self, *literals: int) -> None:
        self.model.proto.constraints.add().bool_or.literals.extend(literals)

    def _indicators(self, values: Values) -> dict[int, int]:
        """A new literal for each distinct value, exactly one of them true."""
        distinct = np.unique(values).tolist()
        literals = self._new_booleans(len(distinct)).tolist()
        self._exactly_one(literals)
        return dict(zip(distinct, literals, strict=True))

    def _channel(self, cell: int, values: Values, indicators: dict[int, int]) -> None:
        """Makes each indicator true exactly when the cell holds a candidate with its value."""
        groups = _grouped(self._literals[cell], values)
        for value, indicator in indicators.items():
            self._exactly_one([*groups.get(value, ()), ~indicator])

    def _side_colors(self, cell: int, side: int) -> dict[int, int]:
        if (cell, side) not in self._colors:
            colors = self._sides[self._tiles_of(cell), side]
            self._colors[cell, side] = self._indicators(colors)
            if cell in self.domains:
                self._channel(cell, colors, self._colors[cell, side])
        return self._colors[cell, side]

    def _tie_match(self, match: IntVar, cell: int, side: int, other: int) -> None:
        ends = self._side_colors(cell, side), self._side_colors(other, side ^ 2)
        for ours, theirs in (ends, ends[::-1]):
            for color, literal in ours.items():
                self._clause(~match.index, ~literal, *([theirs[color]] if color in theirs else []))
        for color in sorted(ends[0].keys() & ends[1].keys()):
            self._clause(match.index, ~ends[0][color], ~ends[1][color])

    def _derive(self, cell: int, values: Values) -> IntVar:
        self.poll()
        variable, indicators = self._new_integer(values), self._indicators(values)
        self._channel(cell, values, indicators)
        for value, index in indicators.items():
            literal = self.model.get_bool_var_from_proto_index(index)
            self.model.add(variable == value).only_enforce_if(literal)
            self.model.add(variable != value).only_enforce_if(~literal)
        return variable

    def assignment(self, cell: int, tile: int) -> tuple[list[int], list[int]]:
        return self._literals[cell].tolist(), (self.domains[cell] == tile).astype(int).tolist()

    def decode(self, solution: Sequence[int]) -> Ints:
        tiles: Ints = np.concatenate([np.empty(0, np.int32), *self.domains.values()])
        return tiles.compress(np.fromiter(solution, dtype=bool, count=len(tiles)))


class _PaperForm(Encoding):
    """Side colours, piece, turn and tile for each cell, and AllDifferent on the pieces."""

    def _build(self) -> None:
        for cell, tiles in self.domains.items():
            self.poll()
            self._variables[cell, "tile"] = self._new_integer(tiles)
            self._tie_colors(cell)
            self.variable(cell, "turn")
        self.model.add_all_different([self.variable(cell, "piece") for cell in self.domains])
        for cell, side, other in self._open_hard_joins():
            self.model.add(self._wanted(cell, side) == self.variable(other, side ^ 2))

    def _wanted(self, cell: int, side: int) -> IntVar:
        """The colour that matches that side of a cell."""
        puzzle = self.problem.puzzle
        colors = puzzle.tables.edges[self._tiles_of(cell), side].tolist()
        if (wanted := [puzzle.mates.get(color, color) for color in colors]) == colors:
            return self.variable(cell, side)
        return (
            self._derive(cell, np.array(wanted))
            if cell in self.domains
            else self.model.new_constant(wanted[0])
        )

    @abstractmethod
    def _tie_colors(self, cell: int) -> None: ...

    def _derive(self, cell: int, values: Values) -> IntVar:
        self.poll()
        tiles, variable = self.domains[cell], self._new_integer(values)
        by_tile = np.full(tiles.max() + 1, values[0])
        by_tile[tiles] = values
        self.model.add_element(self.variable(cell, "tile"), by_tile.tolist(), variable)
        return variable

    def _tie_match(self, match: IntVar, cell: int, side: int, other: int) -> None:
        ours, theirs = self._wanted(cell, side), self.variable(other, side ^ 2)
        self.model.add(ours == theirs).only_enforce_if(match)
        self.model.add(ours != theirs).only_enforce_if(~match)

    def assignment(self, cell: int, tile: int) -> tuple[list[int], list[int]]:
        return [self.variable(cell, "tile").index], [tile]

    def decode(self, solution: Sequence[int]) -> Ints:
        return np.array(
            [solution[self.variable(cell, "tile").index] for cell in self.domains], dtype=np.int32
        )


class _TableForm(_PaperForm):
    """A cell's tile and four colours are a row of a table."""

    def _tie_colors(self, cell: int) -> None:
        tiles = self.domains[cell]
        colors = self.problem.puzzle.tables.edges[tiles]
        for side in range(4):
            self._variables[cell, side] = self._new_integer(colors[:, side])
        columns = [self.variable(cell, what) for what in ("tile", 0, 1, 2, 3)]
        self.model.add_allowed_assignments(columns, np.column_stack([tiles, colors]).tolist())


class _ElementForm(_PaperForm):
    """Each of a cell's colours is an element of an array that its tile indexes."""

    def _tie_colors(self, cell: int) -> None:
        for side in range(4):
            self.variable(cell, side)


def _grouped(items: Values, keys: Values) -> dict[int, list[int]]:
    groups: dict[int, list[int]] = {}
    for key, item in zip(keys.tolist(), items.tolist(), strict=True):
        groups.setdefault(key, []).append(item)
    return groups
