"""Reading a few files, or their starts, to find the reader's options that they need."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from dn3id import plugins
from dn3id.config.types import Spec
from dn3id.errors import Dn3idError
from dn3id.readers.discover import reader_for
from dn3id.readers.missing import MissingOptionError
from dn3id.readers.sources import Source

Result = TypeVar("Result")
_MOST_FILES = 8
_MOST_BYTES = 48 * 2**20  # Of all the files that are read whole.
_MORE = 3  # How many times as much is read in search of events.
_MOST_VALUES = 2**24  # Of the start of a large file, in that search.
LARGE_BYTES = 24 * 2**20  # Of a larger file, only the start is read, where its format allows that.
TOO_LARGE_BYTES = 200 * 2**20
_STAND_IN_RATE = 256  # To read on with where the rate is unknown. Nothing that depends on it is drafted.


def size_of(path: Path | None) -> int:
    try:
        files = [] if path is None else list(path.iterdir()) if path.is_dir() else [path]
        twins = [path.with_suffix(ending) for ending in (".eeg", ".fdt")] if path else []  # They hold the samples.
        return sum(file.stat().st_size for file in (*files, *twins) if file.is_file())
    except OSError:  # Reading it will say why.
        return 0


def choose(sources: Sequence[Source], *, more: bool) -> list[Source]:
    """Files from all over the folder, and fewer if they are large."""
    factor = _MORE if more else 1
    count = min(factor * _MOST_FILES, len(sources))
    spread = [sources[number * (len(sources) - 1) // max(1, count - 1)] for number in range(count)]
    usual = sorted(size_of(source.path) for source in spread)[count // 2]
    fewest = 2 if usual < LARGE_BYTES * 2 else 1
    affordable = max(fewest, factor * _MOST_BYTES // max(1, usual))
    return spread[:: math.ceil(count / affordable)]


@dataclass
class Sample:
    """The files that were tried, the reader's options that they led to, and what went wrong."""

    sources: list[Source]
    options: dict[str, Any]
    remarks: list[str] = field(default_factory=list)
    opened: dict[Source, Any] = field(default_factory=dict)
    problems: dict[Source, str] = field(default_factory=dict)
    has_labels: bool = False  # A column or variable labels stretches of the signal.

    @property
    def lacks_rate(self) -> bool:
        return self.options.get("sfreq", 0) is None

    def propose(self, option: str, value: Any, why: str) -> None:
        self.options[option] = value
        self.remarks.append(f"CHECK reader.{option}: {why}")

    def reader(self, source: Source) -> Any:
        spec: Spec = self.options | ({"sfreq": _STAND_IN_RATE} if self.lacks_rate else {})
        return plugins.create("reader", reader_for(Path(source.name), spec))

    def each(self, work: Callable[[Source], Result], *, may_propose: bool = True) -> dict[Source, Result]:
        """`work` on every file that is still good. An option that most lack is added, and all are tried again."""
        while True:
            results, errors = {}, dict[Source, Exception]()
            for source in (source for source in self.sources if source not in self.problems):
                try:
                    results[source] = work(source)
                except Exception as error:  # Broken files fail in every way.
                    errors[source] = error
            asked = [fault for fault in errors.values() if isinstance(fault, MissingOptionError) and may_propose]
            asked = [
                fault
                for fault in asked
                if fault.option not in self.options and (fault.likely or fault.option == "sfreq")
            ]
            if len(asked) < max(1, len(results)):
                break
            option = Counter(fault.option for fault in asked).most_common(1)[0][0]
            first = next(fault for fault in asked if fault.option == option)
            if option == "sfreq":
                self.options["sfreq"] = None
                if "does not give its sampling rate" not in str(first):
                    self.remarks.append(f"CHECK: {first}")
            else:
                self.propose(option, first.likely, str(first))
        for source, failure in errors.items():
            known = isinstance(failure, Dn3idError)
            self.problems[source] = (
                str(failure) if known else f"it cannot be read ({type(failure).__name__}: {failure})."
            )
        return results


def start_of_large(source: Source, *, more: bool) -> Any:
    """The first minute, or more, of a large file that MNE reads, or None for a file to be read whole."""
    import mne

    if source.path is None or size_of(source.path) <= (_MORE if more else 1) * LARGE_BYTES:
        return None
    try:
        raw = mne.io.read_raw(source.path, verbose="error")
        seconds = max(60, _MOST_VALUES / (len(raw.ch_names) * raw.info["sfreq"])) if more else 60
        return raw.crop(tmax=min(seconds, raw.times[-1])).load_data(verbose="error")
    except Exception:  # Epochs, another reader's format, or a fault that reading it will name.
        refuse_too_large(source.path)
        return None


def refuse_too_large(path: Path) -> None:
    if size_of(path) > TOO_LARGE_BYTES:
        raise Dn3idError("it is too large to try here. `dn3id inspect` reads it, and names any key that it needs.")
