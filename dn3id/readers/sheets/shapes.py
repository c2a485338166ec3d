"""Tables of other shapes, turned into one with a row for each sample and a column for each channel."""

import csv
import io
import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from dn3id.channels.labels import parse
from dn3id.errors import Dn3idError, listing
from dn3id.readers.delimited import Sheet, split_line
from dn3id.readers.missing import MissingOptionError
from dn3id.readers.sheets.columns import not_eeg
from dn3id.text import as_number

_MOST_CHANNELS = 512
_CHANNEL_COLUMN = r"(?i)(eeg[ _]?)?(ch|chan|channel|electrode|sensor)([ _]?(name|label|position|id))?"
_VALUE_COLUMN = r"(?i)((sensor|eeg|signal|sample)[ _]?)?(value|voltage|amplitude|potential)s?( ?\(.*\))?|eeg|signal|uv"


def _are_electrodes(names: list[str]) -> bool:
    return sum(parse(name).kind == "eeg" for name in names) > len(names) / 2


def has_channels_as_rows(lines: list[str], separator: str) -> bool:
    """True where each row begins with an electrode's name. A wide table with no such names needs `axes`."""
    width = lines[len(lines) // 2].count(separator) if lines else 0
    if width < 64 or (width <= _MOST_CHANNELS and width < 2 * len(lines)) or len(lines) > _MOST_CHANNELS:
        return False
    heads = [line[:40].partition(separator)[0].strip(' "') for line in lines]
    if _are_electrodes(heads) and len(set(heads)) == len(heads):
        return True
    if _are_electrodes(split_line(lines[0][:2000], separator)):
        return False
    raise MissingOptionError(
        f"it has {len(lines):,} rows of about {width + 1:,} values, so a row is hardly one sample. Set reader.axes "
        "to [channels, samples] if each row is a channel, or to [trials, samples] if each is a trial of one channel.",
        "axes",
        ["channels", "samples"],
    )


def transposed(lines: list[str], separator: str, most_samples: int | None = None) -> str:
    """The text of a table with channels as rows, with them as columns. Lines of another length above it stay."""
    if most_samples:
        lines = [separator.join(line.split(separator, most_samples)[:most_samples]) for line in lines]
    rows = [split_line(line.rstrip(separator), separator) for line in lines]
    width = max(map(len, rows))
    first = next(index for index, row in enumerate(rows) if len(row) > width / 2)
    if len(rows) - first > 2 * _MOST_CHANNELS:
        raise Dn3idError(f"reader.axes makes each row a channel, but it has {len(rows):,} rows. Check reader.axes.")
    if uneven := [index for index in range(first, len(rows)) if len(rows[index]) != width]:
        raise Dn3idError(
            f"row {uneven[0] + 1} has {len(rows[uneven[0]]):,} values, and another has {width:,}. "
            "Every channel must have the same number of samples."
        )
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(zip(*rows[first:], strict=True))
    return "\n".join([*lines[:first], text.getvalue()])


def check_direction(sheet: Sheet) -> None:
    """EEG changes little from one sample to the next. Refuse a table in which that holds along the rows alone."""
    numbers = sheet.cells.head(2000).select_dtypes("number")
    if numbers.shape[1] < 64 or len(numbers) < 20 or _are_electrodes(list(numbers)):
        return
    values = np.nan_to_num(numbers.to_numpy(dtype=float), posinf=0, neginf=0)
    down, along = (np.median(np.abs(np.diff(values, axis=axis))) for axis in (0, 1))
    if along < down / 2 or numbers.shape[1] > 2 * _MOST_CHANNELS:
        raise MissingOptionError(
            "its signal seems to run along the rows, not down the columns. Set reader.axes "
            "to [trials, samples] if each row is a trial of one channel, to [channels, samples] if each is a channel, "
            "or to [samples, channels] to read it as it is.",
            "axes",
            ["trials" if len(sheet.cells) > _MOST_CHANNELS / 2 else "channels", "samples"],
        )


def from_trial_rows(sheet: Sheet, taken: set[str]) -> Sheet:
    """Each row is a trial of one channel. Its samples are the columns that are numbered alike, as X1 to X178."""
    stems = {name: re.sub(r"[-0-9.]+", "", name) for name in sheet.cells if name not in taken}
    commonest = Counter(stems.values()).most_common(1)
    alike = [name for name, stem in stems.items() if stem == commonest[0][0]]
    # Where there is no header, only its values tell a label at either end from a sample.
    ends = {} if sheet.has_header else not_eeg(sheet, list(dict.fromkeys(alike[:2] + alike[-2:])))
    samples = [name for name in alike if name not in ends]
    if len(samples) < 2:
        raise Dn3idError("reader.axes makes each row a trial, but the rows hold no run of samples. Check reader.axes.")
    cells = sheet.cells.drop(columns=samples).iloc[np.repeat(np.arange(len(sheet.cells)), len(samples))]
    signal = np.stack([sheet.numbers(name) for name in samples], axis=1).ravel()
    cells = cells.assign(**{"EEG 1": signal, "trial": cells.index})
    return replace(sheet, has_header=True, cells=cells, signals=("EEG 1",))


def long_columns(sheet: Sheet, channel: str | None, value: str | None) -> tuple[str, str] | None:
    """Where a table has a row for each sample of each channel: the columns of the channel's name and of its value."""
    names = list(sheet.cells)
    if channel is None and not _are_electrodes(names):
        texts = [name for name in names if sheet.cells[name].dtype.kind not in "fiub"]
        naming = [name for name in texts if _are_electrodes([str(each) for each in sheet.cells[name].unique()[:99]])]
        has_value = value or any(re.fullmatch(_VALUE_COLUMN, name) for name in names)
        named = [name for name in names if has_value and re.fullmatch(_CHANNEL_COLUMN, name)]
        named = [name for name in named if sheet.cells[name].nunique() <= min(_MOST_CHANNELS, len(sheet.cells) / 8)]
        has_signal = any(parse(name).kind == "eeg" for name in names)
        channel = None if has_signal else next(iter(naming + named), None)
    if channel is None:
        if value is not None:
            raise Dn3idError("reader.value_column needs reader.channel_column, the column of the channels' names.")
        return None
    values = [value] if value else [name for name in names if re.fullmatch(_VALUE_COLUMN, name)]
    if len(values) != 1:
        others = [name for name in names if sheet.cells[name].dtype.kind == "f"]
        raise MissingOptionError(
            f"the column '{channel}' names a channel in each row. Name the column of the signal in "
            f"reader.value_column. The columns are {listing(names, 20)}.",
            "value_column",
            max(others, key=lambda name: sheet.cells[name].nunique(), default=None),
        )
    return channel, values[0]


def from_long(sheet: Sheet, channel: str, value: str, groups: list[str], order: str | None) -> Sheet:
    """`groups` are the columns of person, session and trial. `order` is that of the time or the sample's number."""
    cells = sheet.cells
    if cells[channel].isna().any():
        raise Dn3idError(f"line {cells.index[cells[channel].isna()][0]} names no channel in the column '{channel}'.")
    codes, found = pd.factorize(sheet.texts(channel))
    names = [name if as_number(name) is None else f"channel {name}" for name in found]
    others = cells.drop(columns=[channel, value], errors="ignore")
    if len(names) > _MOST_CHANNELS or set(names) & set(others) or channel == value:
        raise Dn3idError(f"the column '{channel}' does not name channels: it holds {listing(names)}.")
    group = cells.groupby(groups, sort=False, dropna=False).ngroup().to_numpy() if groups else codes * 0
    keys = pd.DataFrame({"group": group, "block": 0, "time": 0})
    if order is not None and cells[order].dtype.kind in "fiu" and cells[order].notna().all():
        timed = keys.assign(time=cells[order].to_numpy())
        timed["block"] = (timed.groupby([group, codes])["time"].diff() < 0).groupby([group, codes]).cumsum()
        # Where each channel has stamps of its own, only their order pairs the samples.
        keys = timed if len(timed.drop_duplicates()) <= 1.5 * np.bincount(codes).max() else keys
    keys["repeat"] = keys.groupby([*keys, codes]).cumcount()
    rows = keys.groupby(list(keys)).ngroup().to_numpy()
    if (rows.max() + 1) * len(names) > 4 * len(cells):
        raise Dn3idError(f"the channels in the column '{channel}' have few samples in common: {listing(names)}.")
    signal = np.full((rows.max() + 1, len(names)), np.nan)
    signal[rows, codes] = sheet.numbers(value)
    sizes = keys.groupby([group, codes]).size().groupby(level=0).nunique()
    if sheet.is_whole and not keys["time"].any() and sizes.max() > 1:
        raise Dn3idError("its channels differ in their number of samples, and no column of times pairs them up.")
    others = others.iloc[np.unique(rows, return_index=True)[1]]
    unit = "".join(re.findall(r" ?\(.*\)$", value))
    wide = pd.DataFrame(signal, index=others.index, columns=[name + unit for name in names])
    return replace(sheet, has_header=True, cells=pd.concat([wide, others], axis=1), signals=tuple(wide))
