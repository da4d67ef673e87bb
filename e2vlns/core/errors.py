"""What bad and doubtful input raise, and how deep work is left when a run ends."""


class PuzzleError(ValueError):
    """Bad input. The message names the cause."""


class PuzzleWarning(UserWarning):
    """Input that can be used but is probably not what was meant."""


class StoppedError(Exception):
    """The run ended in the middle of a step. The search that took the step catches it."""
