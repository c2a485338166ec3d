"""Text as people save it, and names as people select them."""

import codecs
import re
import textwrap
import unicodedata
from collections.abc import Iterable
from fnmatch import fnmatchcase

from dn3id.errors import Dn3idError, warn

WIDTH = 100  # The most columns that a line in the terminal takes.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _evident_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:400]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[0::2])):
        if high_bytes.count(0) > 0.7 * len(high_bytes) > 0:
            return encoding
    return None


def decode(content: bytes, name: object, encoding: str | None = None) -> str:
    """Text with Unix line ends. Falls back from UTF-8 to Windows-1252, and says so."""
    encoding = _evident_encoding(content) or encoding
    try:
        try:
            text = content.decode(encoding or "utf-8")
        except UnicodeDecodeError:
            if encoding:
                raise
            text = content.decode("cp1252")
            warn(f"{name} is not UTF-8 and was read as Windows-1252. Save it as UTF-8 if names look wrong.")
    except (UnicodeError, LookupError) as error:
        raise Dn3idError(f"{name} is not readable text ({error}). Save it as UTF-8.") from error
    text = text.rstrip("\x00\x1a").lstrip("\ufeff")
    if "\x00" in text:
        raise Dn3idError(f"{name} holds binary data, not text. Check the file, or save it as UTF-8.")
    return re.sub(r"\r+\n?", "\n", text) if "\r" in text else text


def wrapped(text: str, indent: str = "  ") -> str:
    """One paragraph within `WIDTH` columns, with its later lines indented. A path is never broken."""
    return textwrap.fill(text, WIDTH, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False)


def matches(names: str | Iterable[str], patterns: Iterable[str]) -> bool:
    """Whether any name equals, or matches, any of the shell patterns."""
    names = (names,) if isinstance(names, str) else tuple(names)
    return any(name == pattern or fnmatchcase(name, pattern) for pattern in patterns for name in names)


def natural_key(name: str) -> list[tuple[int, str]]:
    """A sort key that puts S2 before S10."""
    parts = re.split(r"([0-9]{1,18})", name)
    return [(int(part), part) if index % 2 else (-1, part) for index, part in enumerate(parts)]


def as_number(text: str) -> float | None:
    return float(text) if re.fullmatch(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?", text) else None


def event_name(text: str) -> str:
    """One spelling for a code: 769, '769' and '769.0' are the same event."""
    text = unicodedata.normalize("NFC", text).replace("\xa0", " ").strip()
    return text.partition(".")[0] if re.fullmatch(r"-?[0-9]+\.0*", text) else text
