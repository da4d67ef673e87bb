"""Arrays as text, for the state that a search keeps in a checkpoint."""

import base64
import zlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray


def array_to_text(array: ArrayLike, kind: str) -> str:
    """The elements in that NumPy type, such as "<u2", compressed and in Base64."""
    return base64.b64encode(zlib.compress(np.asarray(array, dtype=kind).tobytes(), 1)).decode()


def array_from_text(text: str, kind: str) -> NDArray[Any]:
    """The flat array that `array_to_text` wrote. Raises ValueError for any other text."""
    try:
        return np.frombuffer(zlib.decompress(base64.b64decode(text)), dtype=kind).copy()
    except zlib.error as error:
        raise ValueError(str(error)) from None
