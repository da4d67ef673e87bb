"""The errors and warnings of the whole library, and the advice that they carry.

Advice is data: a `Message` is a sentence that remembers which of its parts are `Suggestion`s. As text it
names Python's arguments. The command line and the widget word the same suggestions in their own way.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Self


class Suggestion(NamedTuple):
    """Arguments that the caller could pass.

    Attributes:
        arguments: the value for each argument's name. `...` leaves the value to the caller.
        case: when they are right, such as "if there is no frame".
        function: the function that takes them, if the caller may have used another.
    """

    arguments: Mapping[str, Any]
    case: str = ""
    function: str = ""

    def __str__(self) -> str:
        text = ", ".join(
            f"{name}=" if value is ... else f"{name}={value!r}" for name, value in self.arguments.items()
        )
        if self.function:
            text += f" to {self.function}"
        return f"{text} {self.case}".rstrip()


PASS_PUZZLE = Suggestion({"puzzle": ...}, function="load_board")


class Message(str):
    """Text joined from words, suggestions and other messages.

    An f-string would keep only the text, so extend a message with `Message("prefix: ", message)`.
    """

    parts: tuple[str | Suggestion, ...]

    def __new__(cls, *parts: str | Suggestion) -> Self:
        message = super().__new__(cls, "".join(map(str, parts)))
        message.parts = ()
        for part in parts:
            message.parts += part.parts if isinstance(part, Message) else (part,)
        return message

    @property
    def suggestions(self) -> list[Suggestion]:
        """The advice in the message, in order."""
        return [part for part in self.parts if isinstance(part, Suggestion)]

    def worded(self, word: Callable[[Suggestion], str]) -> str:
        """The text, with each suggestion put into words by `word`."""
        return "".join(word(part) if isinstance(part, Suggestion) else part for part in self.parts)


def message_of(problem: object) -> Message:
    """The message of an error, a warning or a text, with any suggestions that it was made from."""
    if isinstance(problem, BaseException) and len(problem.args) == 1 and isinstance(problem.args[0], Message):
        return problem.args[0]
    return problem if isinstance(problem, Message) else Message(str(problem))


class PuzzleError(ValueError):
    """Bad input. The message names the cause."""


class PuzzleWarning(UserWarning):
    """Input that can be used but is probably not what was meant."""


class FrameError(PuzzleError):
    """The pieces of a framed puzzle do not make its frame.

    Attributes:
        problem: the message without its advice, which suits only a direct call of `Puzzle`.
    """

    def __init__(self, problem: str) -> None:
        super().__init__(
            Message(problem, " (if 0 is an ordinary colour, pass ", _NO_FRAME, ")", TILING_ADVICE)
        )
        self.problem = problem

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.problem,), vars(self)


TILING_ADVICE = ". For spare pieces or a board that is no rectangle, use placement.tiling"
_NO_FRAME = Suggestion({"framed": False})


class StoppedError(Exception):
    """The run ended in the middle of a step. The search that took the step catches it."""
