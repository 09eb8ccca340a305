"""Decoding text files, whichever way they were saved."""

import codecs
import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from zones.errors import InputError
from zones.reading.last_line import judge_last_line, whole_documents

TEXT_LIMIT_BYTES = 100 * 10**6
HEAD_BYTES = 65_536
# UTF-32 comes first, as its little-endian mark starts with that of UTF-16.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)

logger = logging.getLogger(__name__)


def read_text(path: str | Path, limit_bytes: int = TEXT_LIMIT_BYTES) -> str:
    """A file in UTF-8, UTF-16 or Windows-1252, without its byte-order mark, and with lines that end in \\n."""
    path = Path(path)
    encoding = _marked_encoding(path, read_head(path, limit_bytes))
    with reading(path):
        raw = path.read_bytes()
    try:
        text = raw.decode(encoding) if encoding else _decode_unmarked(path, raw)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start if encoding else raw.find(error.object)) + 1
        raise InputError(
            f"{path}, line {line}: the text is damaged or in an unknown encoding. Save as UTF-8."
        ) from None
    # MS-DOS ended files with Ctrl-Z.
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").removesuffix("\x1a")


def read_rows(path: str | Path, limit_bytes: int = TEXT_LIMIT_BYTES, *, live: bool) -> str:
    """`read_text` for a table or a log, without a last row that is cut short.

    A last row that may be cut or whole is kept with a warning, or left out if money is traded on it `live`.
    """
    text = read_text(path, limit_bytes)
    if re.match(r"\s*(\{|\[\s*[{\[\]])", text):
        end = whole_documents(text) if live else len(text)
        verdict = "whole" if end == len(text) else "cut"
    else:
        end, verdict = text.rfind("\n") + 1, judge_last_line(text)
    if verdict == "whole":
        return text
    kept = verdict == "doubtful" and not live
    logger.warning(
        "Warning: %s, line %d %s cut short, and is %s: %r. If it is whole, end the file with a line break.",
        path,
        text.count("\n", 0, end) + 1,
        "seems" if verdict == "cut" else "may be",
        "read as it stands" if kept else "left out",
        text[end:][-60:],
    )
    return text if kept else text[:end]


def read_head(path: Path, limit_bytes: int) -> bytes:
    """The first bytes of a file that is known to be readable and not too large."""
    with reading(path):
        size = path.stat().st_size
        if not path.is_file():
            raise InputError(f"{path} is {'a folder' if path.is_dir() else 'no ordinary file'}. Give a file.")
        if size > limit_bytes:
            raise InputError(
                f"{path} holds {size / 1e6:,.0f} MB, and the limit is {limit_bytes / 1e6:,.0f} MB. Give a smaller file."
            )
        with path.open("rb") as file:
            return file.read(HEAD_BYTES)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn the system's refusal to read `path` into a message."""
    try:
        yield
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the path.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}. Check the path and its rights.") from None


def _marked_encoding(path: Path, head: bytes) -> str | None:
    for mark, encoding in MARKS:
        if head.startswith(mark):
            return encoding
    if b"\0" not in head:
        return None
    # Latin text in UTF-16 has a zero in every other byte.
    even, odd = head[::2].count(0) / len(head), head[1::2].count(0) / len(head)
    if max(even, odd) > 0.4 and min(even, odd) < 0.05:
        return "utf-16-le" if odd > even else "utf-16-be"
    raise InputError(f"{path} is not a text file. Unpack it if it is an archive, or save it as UTF-8 text.")


def _decode_unmarked(path: Path, raw: bytes) -> str:
    """UTF-8 where it is valid, else Windows-1252, as a file that two programs edited may hold both."""
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        text = raw.decode("utf-8", "surrogateescape")
    # Western languages have an accented letter here and there; other scripts have little else.
    if foreign := re.search("[\udc80-\udcff]{3}|(?:[\udc80-\udc9f].){3}", text):
        line = text.count("\n", 0, foreign.start()) + 1
        logger.warning("Warning: %s, line %d is read as Windows-1252, and may be garbled. Save as UTF-8.", path, line)
    return re.sub("[\udc80-\udcff]", lambda byte: byte[0].encode("utf-8", "surrogateescape").decode("cp1252"), text)
