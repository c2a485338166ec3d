"""The chunks of an XDF file, checked before pyxdf sees them: it sizes its arrays by what a chunk claims."""

import gzip
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree import ElementTree

from dn3id.errors import Dn3idError, warn

MAGIC = b"XDF:"
_FILE_HEADER, _STREAM_HEADER, _SAMPLES, _CLOCK_OFFSET, _FOOTER = 1, 2, 3, 4, 6
_BOUNDARY = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")  # Written every few seconds, to resume from.
_VALUE_BYTES = {"int8": 1, "int16": 2, "int32": 4, "int64": 8, "float32": 4, "double64": 8, "string": 0}
_MOST_CHANNELS = 2**16
_MOST_UNPACKING = 200


@dataclass(eq=False)
class Stream:
    info: ElementTree.Element
    width: int
    sfreq: float  # 0 for a stream with no regular rate.
    value_bytes: int  # 0 for text.
    samples: int = 0
    chunks: list[memoryview] = field(default_factory=list)

    def says(self, tag: str) -> str:
        return (self.info.findtext(tag) or "").strip()


def _content(path: Path) -> bytes:
    if path.suffix.lower() == ".xdf":
        return path.read_bytes()
    limit = _MOST_UNPACKING * path.stat().st_size
    with gzip.open(path) as file:
        content = b"".join(iter(lambda: file.read(min(2**24, limit + 1 - file.tell())), b""))
    if len(content) > limit:
        raise Dn3idError(f"it unpacks to more than {_MOST_UNPACKING} times its size. Unpack it yourself.")
    return content


def _number(data: memoryview, at: int) -> tuple[int, int]:
    """A number that is preceded by its own size, and the place after it."""
    size = data[at]
    if size not in (1, 4, 8):
        raise ValueError("not a length")
    return int.from_bytes(data[at + 1 : at + 1 + size], "little"), at + 1 + size


def _sample_count(body: memoryview, stream: Stream) -> int:
    """How many samples a chunk holds. They must fill it exactly."""
    count, at = _number(body, 0)
    size = stream.width * stream.value_bytes
    for _ in range(count):  # A false count ends in an IndexError.
        if body[at] not in (0, 8):  # The size of its time stamp.
            raise ValueError("not a sample")
        at += 1 + body[at] + size
        for _ in range(0 if size else stream.width):
            at = sum(_number(body, at))
    if at != len(body):
        raise ValueError("not the chunk's length")
    return count


def _xml(body: memoryview) -> ElementTree.Element:
    text = bytes(body).decode("utf-8", "replace")
    if "<!ENTITY" in text:
        raise ValueError("entities are not expanded")
    return ElementTree.fromstring(text)


def _stream(body: memoryview) -> Stream:
    info = _xml(body)
    width, sfreq = int(info.findtext("channel_count", "")), float(info.findtext("nominal_srate", ""))
    if not (info.tag == "info" and 0 < width <= _MOST_CHANNELS and 0 <= sfreq <= 1e6):
        raise ValueError("not a stream")
    return Stream(info, width, sfreq, _VALUE_BYTES[info.findtext("channel_format", "")])


def _take(chunk: memoryview, tag: int, body: memoryview, streams: dict[bytes, Stream]) -> None:
    key = bytes(body[:4])
    if tag == _STREAM_HEADER and key not in streams:
        streams[key] = _stream(body[4:])
    elif tag == _SAMPLES:
        streams[key].samples += _sample_count(body[4:], streams[key])
    elif tag == _FOOTER:
        _xml(body[4:])
    elif tag != _CLOCK_OFFSET or len(body) != 20:
        raise ValueError("not a chunk of a stream")
    streams[key].chunks.append(chunk)


def read_streams(path: Path) -> tuple[list[Stream], str]:
    """The streams with their sound chunks, and the date in the file's header."""
    content = _content(path)
    if not content.startswith(MAGIC):
        raise Dn3idError("it does not start with 'XDF:', so it is in another format.")
    data, streams, date = memoryview(content), dict[bytes, Stream](), ""
    at, damaged = len(MAGIC), 0
    while at < len(data):
        try:
            size, start = _number(data, at)
            if not 2 <= size <= len(data) - start:
                raise ValueError("cut short")
            tag, body = int.from_bytes(data[start : start + 2], "little"), data[start + 2 : start + size]
            if tag == _FILE_HEADER:
                date = _xml(body).findtext("datetime") or ""
            elif tag in (_STREAM_HEADER, _SAMPLES, _CLOCK_OFFSET, _FOOTER):
                _take(data[at : start + size], tag, body, streams)
            at = start + size
        except (ValueError, LookupError, ElementTree.ParseError):
            boundary = content.find(_BOUNDARY, at)
            resumed = len(data) if boundary < 0 else boundary + len(_BOUNDARY)
            damaged, at = damaged + resumed - at, resumed
    if damaged:
        warn(f"the file is damaged or cut short, and a part of it was skipped: {damaged:,} of {len(data):,} bytes")
    return list(streams.values()), date
