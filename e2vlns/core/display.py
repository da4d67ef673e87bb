"""Lets puzzles, boards and results draw themselves, though `core/` may not import `plotting/`."""

from collections.abc import Callable
from typing import Any, ClassVar


class Drawable:
    """Shown as SVG in Jupyter. The package sets `renderer` when it is imported."""

    renderer: ClassVar[Callable[[Any], str] | None] = None

    def _repr_svg_(self) -> str | None:
        return Drawable.renderer(self) if Drawable.renderer else None
