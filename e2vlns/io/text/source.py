"""From a path, an open file or a URL to clean text. This is the only place that decodes bytes."""

import codecs
import os
import re
import unicodedata
from typing import IO, Any

from e2vlns.core.errors import PuzzleError
from e2vlns.io.report import excerpt
from e2vlns.io.text.checkpoints import MAX_BYTES, board_in_checkpoint

Source = str | os.PathLike[str] | IO[Any]

_MAX_NON_ASCII = 400_000  # characters; enough to name every side of the largest puzzle in any script
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or a workbook: unpack it, or export the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Office document: export the sheet as CSV",
    b"\x1f\x8b": "compressed: unpack it first",
    b"\x89PNG": "a picture, which cannot be read back",
    b"%PDF-": "a PDF, which cannot be read back",
    b"<svg": "a picture, which cannot be read back",
}


class _UnreadableFileError(PuzzleError, OSError):
    """A file cannot be read. Callers may catch this as bad input, or as the OSError that `open` raises."""


class _MissingFileError(PuzzleError, FileNotFoundError):
    """A file does not exist. Callers may catch this as bad input, or as a FileNotFoundError."""


def is_url(source: object) -> bool:
    """Whether the source is a URL in a string, and not a path or an open file."""
    return isinstance(source, str) and bool("board_edges" in source or re.match(r"\s*https?://", source))


def name_of(source: object) -> str:
    """What messages call the source."""
    if is_url(source) and not os.path.exists(str(source)):
        return "the URL"
    name = source if isinstance(source, str | os.PathLike) else getattr(source, "name", None)
    if not isinstance(name, str | os.PathLike):
        return "the input"
    text = os.fsdecode(name)
    return text if text.isprintable() and 0 < len(text) < 300 else excerpt(text)


def read_text(source: Source) -> str:
    """The text of `source` with plain line ends, spaces and digits, and without a Markdown fence.

    Of a checkpoint it gives only the board.

    Raises:
        PuzzleError: if the source cannot be opened, is not text, or is too large.
    """
    content = _content(source)
    # A checkpoint's search state may pass any limit, and is not needed. A small one that is cut short is
    # left whole, so that the JSON parser reports the damage.
    if len(content) > MAX_BYTES or content[-16:].rstrip()[-1:] in ("}", b"}"):
        content = board_in_checkpoint(content) or content
    if len(content) > MAX_BYTES:
        raise PuzzleError(
            f"{name_of(source)} is larger than the limit of 16 MB, and so more than any puzzle or board"
        )
    text = content if isinstance(content, str) else _decode(bytes(content), name_of(source))
    if not text.isascii():
        if len(text) - len(text.encode("ascii", "ignore")) > _MAX_NON_ASCII:
            raise PuzzleError(f"{name_of(source)} has more text than a puzzle at the limit of 64x64 takes")
        text = re.sub("[\ufeff\u200b]", "", text).replace("\u2212", "-")
        # In short runs, since sorting a long run of accents takes quadratic time.
        text = re.sub(r"[A-Za-z]?[^\0-\x7f]{1,64}", lambda run: unicodedata.normalize("NFKC", run[0]), text)
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    return re.sub(r"(?m)^```.*", "", text) if "```" in text else text


def _content(source: Source) -> str | bytes:
    """The undecoded content of a file, up to just past the size limit; or the URL itself."""
    if isinstance(source, str) and is_url(source) and not os.path.exists(source):
        if "board_edges" not in source:
            raise PuzzleError("the URL has no board_edges, and nothing is downloaded: give a viewer's URL")
        return source
    if not isinstance(source, str | os.PathLike) and not hasattr(source, "read"):
        raise PuzzleError(f"a source is a path, an open file or a viewer URL, not a {type(source).__name__}")
    try:
        if not isinstance(source, str | os.PathLike):
            return _read_bounded(source)
        with open(os.path.expanduser(source), "rb") as file:
            return _read_bounded(file)
    except UnicodeError:
        raise PuzzleError(f"cannot decode {name_of(source)}: give its path, or open it with 'rb'") from None
    except (OSError, ValueError) as error:
        kind = _MissingFileError if isinstance(error, FileNotFoundError) else _UnreadableFileError
        raise kind(f"cannot read {name_of(source)}: {getattr(error, 'strerror', None) or error}") from None


def _read_bounded(file: IO[Any]) -> str | bytes:
    """Reads to the end of the file, or to one byte past the size limit."""
    content = file.read(MAX_BYTES + 1)
    # An unbuffered pipe gives what it has so far. A terminal would wait for a second end of input.
    while content and len(content) <= MAX_BYTES and not getattr(file, "isatty", bool)():
        if not (more := file.read(MAX_BYTES + 1 - len(content))):
            break
        content += more
    return content or ""


def _decode(data: bytes, name: str) -> str:
    """The text in UTF-8, UTF-16, UTF-32 or else Latin-1. `name` is the source's, for errors."""
    for signature, what in _NOT_TEXT.items():
        if data.startswith(signature):
            raise PuzzleError(f"{name} is {what}")
    encoding = next((codec for mark, codec in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), None)
    if encoding is None and data[:4].count(0) == 2:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeError:
        if encoding:
            raise PuzzleError(f"{name} starts as {encoding.upper()} but is damaged or cut short") from None
        # Which code page hardly matters: words serve only as titles, or as colours to tell apart.
        text = data.decode("latin-1")
    if "\0" in text:
        raise PuzzleError(f"{name} is not a text file")
    return text
