"""The keys that describe one dataset. docs/reference/yaml.md explains each."""

import math
import os
import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PrivateAttr, model_validator

from dn3id.config.tree import Section, origin_of, place
from dn3id.config.types import (
    Count,
    Id,
    Ids,
    NonNegative,
    Positive,
    Real,
    Settings,
    Spec,
    Specs,
    Whole,
    as_list,
    as_typed,
)
from dn3id.errors import Dn3idError, listing, warn
from dn3id.text import as_number, event_name

VOLTS = {"V": 1.0, "mV": 1e-3, "uV": 1e-6, "nV": 1e-9}
POSITION_FILES = (".csv", ".tsv", ".txt", ".xyz", ".sfp", ".elc", ".elp", ".loc", ".locs", ".eloc", ".csd", ".bvef")
ChannelKind = Literal["eeg", "eog", "ref", "ecg", "emg", "resp", "stim", "misc"]
_UNIT_WORDS = {"volt": "V", "millivolt": "mV", "microvolt": "uV", "nanovolt": "nV"}


def unit_name(text: Any) -> Any:
    """'uV' for any spelling of microvolts, and so on. Anything else is returned as it is."""
    simple = re.sub("[\u00b5\u03bc]", "u", str(text)).strip().lower().removesuffix("s")
    return ({name.lower(): name for name in VOLTS} | _UNIT_WORDS).get(simple, text)


def _stride(value: Any) -> Any:
    text = str(value)
    if re.fullmatch(r"[0-9]{1,9}", text) and int(text) > 0:
        return int(text)
    if text == "window" or (text.endswith("s") and 0 < (as_number(text[:-1].strip()) or 0) < 1e9):
        return text
    raise ValueError("expected a whole number of samples, seconds such as '0.5 s', or 'window'")


def _events(value: Any) -> Any:
    if value is None:
        return None
    if not isinstance(value, dict):
        names = [as_typed(item) for item in as_list(value)]
        if not all(isinstance(name, str) for name in names):
            raise ValueError("expected a list of names or codes, or a map from them to labels")
        value = dict(zip(names, names, strict=True))
    if not value:
        raise ValueError("expected at least one event")
    return {event_name(str(key)): key if label is None else label for key, label in value.items()}


def _span(span: tuple[float, float]) -> tuple[float, float]:
    if span[0] >= span[1]:
        raise ValueError("expected [start, stop] with start before stop")
    return span


def _switch(value: Any) -> Any:
    """A map of options, or true for the default options, or false for none."""
    word = str(value).lower()
    return {} if word in ("true", "yes", "on") else None if word in ("false", "no", "off") else value


def _path_text(value: Any) -> Any:
    return str(value) if isinstance(value, Path) else value


def _empty_map(value: Any) -> Any:
    return {} if value is None else value


def _extension(text: str) -> str:
    text = text.lower().lstrip("*")
    return text if text[:1] in "._-" else f".{text}"


def _bits(value: Any) -> Any:
    """YAML leaves 0xFF and 0b1111 as text."""
    if isinstance(value, bool):
        raise ValueError("expected a whole number")
    return int(value, 0) if isinstance(value, str) and re.fullmatch(r"0x[0-9a-fA-F]+|0b[01]+", value) else value


Bits = Annotated[int, Field(ge=-(2**53), lt=2**53), BeforeValidator(_bits)]
Span = Annotated[tuple[Real, Real], AfterValidator(_span)]
Switch = BeforeValidator(_switch)
OrEmpty = BeforeValidator(_empty_map)


class Deep1010Settings(Settings):
    return_mask: bool = True  # DN3's key. A batch always has its mask.
    max_scale: Positive | None = None
    merge_aliases: bool = True


class SpanSettings(Settings):
    idle: Id | None = None
    boundary: Literal["drop", "centre"] = "drop"
    align: Literal["recording", "span"] = "recording"
    join: bool = False


class RejectSettings(Settings):
    statistic: Literal["std", "peak_to_peak"] = "std"
    min: Real | None = None
    max: Real | None = None

    @model_validator(mode="after")
    def _has_a_bound(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("give min, max or both")
        return self


class TriggerSettings(Settings):
    channels: Ids = ()
    mask: Annotated[tuple[Annotated[Bits, Field(gt=0)], ...], BeforeValidator(as_list)] = ()
    rest: Bits | None = None
    shortest: NonNegative | None = None


class MontageSettings(Settings):
    name: Annotated[str | None, BeforeValidator(_path_text)] = None  # None: the positions in each recording.
    within: Positive = 25.0  # Millimetres.
    positions: dict[Id, tuple[Real, Real, Real]] = {}  # In place of a file's. A saved model keeps its cap so.

    @property
    def is_file(self) -> bool:
        return not self.positions and self.name is not None and self.name.lower().endswith(POSITION_FILES)


def _montage(value: Any) -> Any:
    value = _switch(value)
    return {"name": value} if isinstance(value, str | Path) else value


class DatasetSettings(Settings):
    name: Id = "dataset"
    recipe: str | None = None
    # Finding and reading files
    toplevel: Path | None = None
    filename_format: Annotated[tuple[str, ...], BeforeValidator(as_list)] = ()
    annotation_format: str | tuple[str, ...] | None = None
    extensions: Annotated[tuple[Annotated[str, AfterValidator(_extension)], ...], BeforeValidator(as_list)] = ()
    prefer: Ids = ()
    session_order: Ids = ()
    sittings: Annotated[dict[Id, Ids], OrEmpty] = {}
    moabb: dict[str, Any] | None = None
    reader: Spec = None
    units: Annotated[Literal["V", "mV", "uV", "nV"] | None, BeforeValidator(unit_name)] = None
    on_error: Literal["raise", "skip"] = "raise"
    include_people: Ids = ()
    include_sessions: Ids = ()
    exclude_people: Ids = ()
    exclude_sessions: Ids = ()
    exclude: Annotated[dict[Id, dict[Id, tuple[Span, ...] | None] | None], OrEmpty] = {}
    participants: Annotated[str | None, BeforeValidator(_path_text)] = None
    triggers: Annotated[TriggerSettings | None, Switch] = TriggerSettings()
    # Channels
    picks: Ids = ()
    rename_channels: Annotated[dict[Id, Id], OrEmpty] = {}
    exclude_channels: Ids = ()
    channel_types: Annotated[dict[Id, ChannelKind], OrEmpty] = {}
    montage: Annotated[MontageSettings | None, BeforeValidator(_montage)] = MontageSettings()
    deep1010: Annotated[Deep1010Settings | None, Switch] = Deep1010Settings()
    data_min: Real | bool | None = None
    data_max: Real | bool | None = None
    # The signal
    sfreq: Annotated[Positive, Field(ge=1, le=100_000)] | None = None
    decimate: Count = 1
    resample: Literal["polyphase", "nearest"] = "polyphase"
    trim_flat: bool = True
    hpf: Positive | None = None
    lpf: Positive | None = None
    bandpass: tuple[Real | None, Real | None] | None = None
    preprocess: Specs = ()
    # Windows and labels
    samples: Count | None = None
    tlen: Positive | Literal["event"] | None = None
    tmin: Real | None = None
    stride: Annotated[int | str, BeforeValidator(_stride)] = 1
    events: Annotated[dict[str, int | float | str] | None, BeforeValidator(_events)] = None
    rename_events: Annotated[dict[Id, dict[Id, Id]], OrEmpty] = {}
    force_label: bool = False
    chunk_duration: Annotated[Positive, Field(ge=0.001)] | None = None
    label_spans: Annotated[SpanSettings | None, Switch] = None
    baseline: tuple[Real | None, Real | None] | None = None
    drop_bad: bool = False
    reject: RejectSettings | None = None
    # Loading, and DN3's labels
    cache: bool = True
    preload: bool = False
    load_onthefly: bool = False
    trial_ids: bool = False
    dataset_id: Whole | None = None
    task_id: Whole | None = None
    targets: Count | None = None

    # The YAML that these settings came from, for messages, and the places tried for `toplevel`.
    _source: Section = PrivateAttr(default_factory=Section)
    _of_recipe: frozenset[str] = PrivateAttr(default=frozenset())
    _tried: tuple[Path, ...] = PrivateAttr(default=())

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.tmin is not None and self.label_spans is not None:
            raise ValueError("tmin cuts windows at events and label_spans slides them; keep one")
        if self.tlen == "event" and self.tmin is None and self.samples is None:
            raise ValueError("'tlen: event' takes whole events, so it needs tmin (usually 0)")
        bounds = (self.data_min, self.data_max)
        if isinstance(bounds[0], float) and isinstance(bounds[1], float) and bounds[0] >= bounds[1]:
            raise ValueError("data_min must be below data_max")
        return self

    def remember_source(self, source: Section, of_recipe: frozenset[str], tried: tuple[Path, ...]) -> None:
        self._source, self._of_recipe, self._tried = source, of_recipe, tried

    @property
    def places_tried(self) -> tuple[Path, ...]:
        return self._tried

    def about(self, key: str) -> str:
        """The start of a message about one key of this dataset."""
        return f"{place(self._source, key)}datasets.{self.name}.{key}"

    def places_of(self, key: str, name: str | None = None) -> list[Path]:
        """Where the file that a key names may lie: under toplevel, beside the config, or in the working directory."""
        origin = origin_of(self._source, [key])
        folders = [self.toplevel, origin.file.parent if origin and origin.file else None, Path.cwd()]
        name = name or getattr(self, key)
        path = Path(os.path.expanduser(name))  # noqa: PTH111 (It leaves an unknown ~name as it is.)
        return list(dict.fromkeys(folder / path for folder in folders if folder is not None))

    def warn_of_unused(self, key: str, patterns: list[str]) -> None:
        """A recipe describes a whole dataset, so it is no surprise if its patterns miss a part of one."""
        if patterns and key not in self._of_recipe:
            warn(f"{self.name}: in {key}, these match nothing: {listing(patterns)}")

    def window_samples(self, sfreq: float) -> int | None:
        """The window length, or None where each window is as long as its event."""
        if self.samples is not None:
            return self.samples
        return max(1, round(self.tlen * sfreq)) if isinstance(self.tlen, float) else None

    def stride_samples(self, sfreq: float) -> int:
        if isinstance(self.stride, int):
            return self.stride
        if self.stride == "window":
            return self.window_samples(sfreq) or 1
        return max(1, round(float(self.stride[:-1]) * sfreq))

    def baseline_columns(self, sfreq: float, length: int) -> slice | None:
        """As in MNE: seconds from the event, both ends included, and None for the window's own ends."""
        if self.baseline is None:
            return None
        start, stop = self.baseline
        first = round((self.tmin or 0) * sfreq)
        low = 0 if start is None else math.ceil(start * sfreq - first - 1e-6)
        high = length if stop is None else math.floor(stop * sfreq - first + 1e-6) + 1
        if low < -1 or high > length + 1 or max(low, 0) >= high:
            raise Dn3idError(f"{self.about('baseline')}: {list(self.baseline)} is not within the window. Check tmin.")
        return slice(max(low, 0), high)

    def scale_range(self, low: float, high: float) -> float | None:
        """The range that the SCALE row is measured against. `low` and `high` stand in for `true`."""
        if self.deep1010 and self.deep1010.max_scale:
            return self.deep1010.max_scale
        bottom, top = self.data_min, self.data_max
        if bottom is None or top is None or bottom is False or top is False:
            return None
        return (high if top is True else top) - (low if bottom is True else bottom)
