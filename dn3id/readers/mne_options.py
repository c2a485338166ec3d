"""The options that a config may pass to MNE's readers. None of them can name a file or run code."""

import codecs
import dataclasses
import inspect
import re
from collections.abc import Callable
from typing import Annotated, Any, Literal

from pydantic import AfterValidator

from dn3id.config.types import Id, Ids, Positive
from dn3id.errors import warn
from dn3id.readers.base import Reader

# A call or an argument in a message of MNE's.
_PYTHON = re.compile(r"\b\w+=[\w'\"]|\b(mne|raw|inst|epochs)\.\w|\bread_\w+|reader function")


def _text_encoding(name: str) -> str:
    try:
        "".encode(name)
    except LookupError:
        raise ValueError("expected a text encoding, such as latin1 or utf-8") from None
    return codecs.lookup(name).name


Encoding = Annotated[str, AfterValidator(_text_encoding)]


class MneOptions(Reader):
    """Each option has the name and meaning that it has in MNE, and MNE's default if it is left out."""

    eog: Ids | None = None
    ecg: Ids | None = None
    emg: Ids | None = None
    misc: Ids | None = None
    stim_channel: Ids | None = None
    include: Ids | None = None
    exclude: Ids | None = None
    infer_types: bool | None = None
    encoding: Encoding | None = None
    data_format: Literal["auto", "int16", "int32"] | None = None
    date_format: Literal["mm/dd/yy", "dd/mm/yy"] | None = None
    header: Literal["auto", "new", "old"] | None = None
    recompute_n_samples: bool | None = None
    scale: Positive | None = None
    ignore_marker_types: bool | None = None
    uint16_codec: Encoding | None = None
    montage_units: Literal["auto", "m", "dm", "cm", "mm"] | None = None
    allow_maxshield: bool | None = None
    on_split_missing: Literal["raise", "warn"] | None = None
    event_key: Id | None = None
    ch_type: Literal["eeg"] | None = None

    def options_for(self, read: Callable[..., Any]) -> dict[str, Any]:
        """The options that are set, and that this reader of MNE's takes."""
        taken = inspect.signature(read).parameters
        given = {name: value for name in OPTIONS if (value := getattr(self, name)) is not None}
        for name in given.keys() - taken.keys():
            warn(f"an option of the reader has no effect on files of this format: {name}")
        return {
            name: list(value) if isinstance(value, tuple) else value for name, value in given.items() if name in taken
        }


OPTIONS = tuple(field.name for field in dataclasses.fields(MneOptions))  # type: ignore[arg-type]


def for_config(message: str) -> str:
    """MNE's message, with advice that a config can follow and without advice that needs Python."""
    message = re.sub(r'(?s)^\s*File ".*\n\s*\w+(Error|Exception): ', "", message)  # Some quote a traceback.
    kept, named = [], list[str]()
    for sentence in re.split(r"(?<=[.!?])\s+|\n", message.replace("recompute_samples", "recompute_n_samples")):
        # Words such as 'header' are an option only where they are written as one.
        own = [name for name in OPTIONS if re.search(rf"\b{name}\b" if "_" in name else rf"\b{name}=", sentence)]
        named += own
        if own or not _PYTHON.search(sentence):
            kept.append(sentence.strip())
    text = " ".join(filter(None, kept)) or message
    return f"{text.rstrip('.')}. In a config, write reader: {{{named[0]}: ...}}" if named else text
