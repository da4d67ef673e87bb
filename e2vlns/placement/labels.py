"""Reads tables that may be DataFrames, whose labels then name the objects or the slots.

`problem.py` calls it. pandas is not imported here: whoever has a DataFrame has already imported it.
"""

import sys
from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from e2vlns.core.errors import PuzzleError
from e2vlns.placement.building import finite_table
from e2vlns.placement.network import Floats

Labels = tuple[Hashable, ...]


def square_table(values: Any, name: str, blank_diagonal: bool = False) -> tuple[Floats, Labels | None]:
    """A square table of finite numbers, and the labels of its rows if it is a DataFrame that has any.

    Args:
        values: an array, or a DataFrame whose columns have the labels of its rows, in any order.
        name: what errors call it.
        blank_diagonal: whether a DataFrame may leave its diagonal blank.

    Raises:
        PuzzleError: for any other table.
    """
    if not is_frame(values):
        table = finite_table(values, name)
        if table.shape[0] != table.shape[1]:
            raise PuzzleError(f"{name} must be square, not of shape {table.shape}")
        return table, None
    if values.shape[0] + 1 == values.shape[1] and _labels(values.index, name) is None:
        raise PuzzleError(
            f"{name} has one more column than rows. If the column {values.columns[0]!r} holds the labels, "
            "read the table with index_col=0"
        )
    labels = _labels(values.index, name) or _labels(values.columns, name) or tuple(range(len(values)))
    table = _aligned(values, name, (labels, "row"), (labels, "row"), blank_diagonal)
    return table, None if labels == tuple(range(len(labels))) else labels


def slot_table(
    values: Any, nodes: Labels, objects: int, labels: Labels | None
) -> tuple[Floats, Labels | None]:
    """The user's `slot_costs` as slots×objects, and the objects' labels.

    A DataFrame's rows are matched to the nodes, and its columns to the objects' `labels`. If the objects
    have no labels yet, they take those of the columns.

    Raises:
        PuzzleError: if the shape or the labels do not fit, or a cost is not finite.
    """
    name = "slot_costs"
    if not is_frame(values):
        table = finite_table(values, name)
    else:
        columns = _labels(values.columns, name)
        if columns and set(columns) == set(nodes) and set(values.index) != set(nodes) and labels != columns:
            raise PuzzleError(f"{name} needs a row for each node and a column for each object: transpose it")
        if labels is None and columns and set(columns) != set(range(objects)):
            labels = columns
        table = _aligned(values, name, (nodes, "node"), (labels or tuple(range(objects)), "object"))
    if table.shape != (len(nodes), objects):
        raise PuzzleError(f"{name} must have the shape {(len(nodes), objects)}, not {table.shape}")
    return table, labels


def labelled(table: Floats, labels: Labels | None) -> Any:
    """What `square_table` reads as this table and these labels. Labels come from pandas, so it is loaded."""
    if labels is None:
        return table
    index = sys.modules["pandas"].Index(labels, dtype=object, tupleize_cols=False)
    return sys.modules["pandas"].DataFrame(table, index, index)


def is_frame(values: object) -> bool:
    """Whether it is a pandas DataFrame."""
    return "pandas" in sys.modules and isinstance(values, sys.modules["pandas"].DataFrame)


def checked_labels(labels: Sequence[Hashable], name: str) -> Labels:
    """Labels of which none is missing and no two are equal. `name` is that of their table, for errors."""
    for label, count in Counter(labels).items():
        if label is None or (label != label) is not False:  # NaN differs from itself, and pandas' NA may
            raise PuzzleError(f"{name} has a row or a column without a label")
        if count > 1:
            raise PuzzleError(f"{name} has the label {label!r} {count} times")
    return tuple(labels)


def _labels(axis: Any, name: str) -> Labels | None:
    """The labels of a DataFrame's rows or columns; None if they are just 0, 1, 2 and so on."""
    labels = checked_labels([each.item() if isinstance(each, np.generic) else each for each in axis], name)
    return None if labels == tuple(range(len(labels))) else labels


def _aligned(
    frame: Any, name: str, rows: tuple[Labels, str], columns: tuple[Labels, str], blank_diagonal: bool = False
) -> Floats:
    """A DataFrame's numbers, in the order of the labels wanted for `rows` and `columns`.

    Each of those two also has the noun by which errors call one of its labels.
    """
    frame = frame.iloc[
        _order(frame.index, *rows, name, "row"), _order(frame.columns, *columns, name, "column")
    ]
    try:
        table = frame.to_numpy(dtype=float, na_value=np.nan, copy=True)
    except (TypeError, ValueError):
        table = frame.apply(sys.modules["pandas"].to_numeric, errors="coerce").to_numpy(float, copy=True)
    is_wrong = ~np.isfinite(table)
    if blank_diagonal:
        np.fill_diagonal(table, np.where(is_wrong.diagonal(), 0, table.diagonal()))
        np.fill_diagonal(is_wrong, False)
    if is_wrong.any():
        row, col = divmod(int(is_wrong.argmax()), table.shape[1])
        cell = f"{name}[{rows[0][row]!r}, {columns[0][col]!r}]"
        if frame.isna().iat[row, col]:
            raise PuzzleError(f"{cell} is blank. If blanks mean no cost, pass {name}.fillna(0)")
        raise PuzzleError(f"{cell} is {str(frame.iat[row, col])!r}, and every cost must be a finite number")
    return finite_table(table, name)


def _order(axis: Any, wanted: Labels, noun: str, name: str, line: str) -> list[int]:
    """Where each wanted label lies among a DataFrame's rows or columns, which errors call a `line`.

    Without labels of their own, the lines are taken in order. A CSV file's header is read as text, so the
    column "7" will do for the label 7.
    """
    given = _labels(axis, name)
    if given is None and set(wanted) != set(range(len(axis))):
        if len(axis) != len(wanted):
            raise PuzzleError(f"{name} has {len(axis)} {line}s, and needs {len(wanted)}: one for each {noun}")
        return list(range(len(axis)))
    given = given or tuple(range(len(axis)))
    position: dict[Hashable, int] = {str(label): index for index, label in enumerate(given)}
    position |= {label: index for index, label in enumerate(given)}
    order = [position.get(label, position.get(str(label), -1)) for label in wanted]
    if -1 in order:
        raise PuzzleError(f"{name} has no {line} for the {noun} {wanted[order.index(-1)]!r}")
    if unused := set(range(len(given))) - set(order):
        raise PuzzleError(f"{name} has the {line} {given[min(unused)]!r}, but there is no such {noun}")
    return order
