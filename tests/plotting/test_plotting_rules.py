"""Pictures mark weighted joins and rule breaks."""

from xml.etree import ElementTree

import e2vlns as e2
from e2vlns.plotting import to_svg

SOLVED = e2.generate_solved(4, seed=1)
PUZZLE = SOLVED.puzzle.with_weights({("A1", "A2"): 0, ("B2", "C2"): 15}).with_forbidden(SOLVED["C3"][0], "C3")


def marked(thing, name, tag):
    """The place and the text of each such element in the layer of that name."""
    groups = ElementTree.fromstring(to_svg(thing)).iterfind(f"*[@class='e2-{name}']")
    items = (item for group in groups for item in group.iterfind(f".//{{*}}{tag}"))
    return [(float(item.get("x")), float(item.get("y")), item.text) for item in items]


def test_weights_are_written_on_their_joins():
    for thing in (PUZZLE, e2.Board(PUZZLE, SOLVED.placement)):
        assert marked(thing, "weighted-joins", "use") == [(40, 20, None), (60, 80, None)]
        assert [(x, text) for x, _, text in marked(thing, "weights", "text")] == [(40, "0"), (60, "15")]
    assert not marked(SOLVED, "weighted-joins", "use")


def test_rule_breaks_are_marked_and_named():
    board = e2.Board(PUZZLE.with_constraint(lambda board: False), SOLVED.placement)
    assert marked(board, "rule-breaks", "use") == [(100, 100, None)]
    title = ElementTree.fromstring(to_svg(board)).find("{*}title").text
    assert title == "Score 37/37, 1 rule break, breaks the constraint <lambda>, 2 weighted joins"
    text = board.to_text(count_from=1)
    assert f"# Rule break: piece {SOLVED['C3'][0] + 1} with" in text
    assert "# The join B2-C2 weighs 15." in text
