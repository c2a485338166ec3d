"""Whatever a table's parser is given, it reads it or gives a clear error, in bounded time and memory.

DN3ID_FUZZ sets the number of examples.
"""

import gzip
import time
import tracemalloc
from contextlib import suppress
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sheets import MUSE, NOON, named, signal
from test_any_input import edited, fuzz
from test_devices import ARFF, UCI

from dn3id import Dn3idError
from dn3id.readers.clocks import gaps_of, read_clock, segments_of
from dn3id.readers.sheets.counters import count_of
from dn3id.readers.table import TableReader
from dn3id.readers.uci import UciReader

# Reading these takes hundredths of a second and under a megabyte, so only a runaway reaches the caps.
MOST_CPU_SECONDS, MOST_BYTES = 10, 64 * 2**20
ROW = np.arange(40)
WIDE = pd.DataFrame({"time": ROW / 100, **named(["C3", "C4"], signal(2, 40))})


def text(columns, **options):
    frame = pd.DataFrame(columns if isinstance(columns, dict) else dict(enumerate(columns)))
    return frame.to_csv(index=False, header=isinstance(columns, dict), **options)


def sparse(cell):
    return np.where(ROW == 9, cell, "")


DATES = pd.to_datetime(NOON + ROW // 4 / 64, unit="s")
SAMPLES = {
    "a.arff": (ARFF, TableReader(sfreq=100)),
    "a.rd.007": (UCI, UciReader()),
    "a.easy": (text([*signal(8, 40).round(), ROW * 0, NOON * 1e3 + 2 * ROW], sep="\t"), TableReader()),
    "brainflow.csv": (text([ROW, *signal(5, 40), NOON + ROW / 256, ROW * 0], sep="\t"), TableReader()),
    "neurosity.csv": (text([ROW % 32, *signal(8, 40), sparse("go"), NOON * 1e3 + ROW * 3.906]), TableReader()),
    "monitor.csv": (text({"TimeStamp": DATES, **named(MUSE, signal(4, 40)), "Elements": sparse("/a")}), TableReader()),
    "openvibe.csv": (
        text(
            {"Time:100Hz": ROW / 100, "Epoch": ROW // 8, "Cz": signal(1, 40)[0]}
            | {"Event Id": sparse("1:2"), "Event Date": sparse("0.1:0.2"), "Event Duration": sparse("0:0")}
        ),
        TableReader(),
    ),
    "dsi.csv": (
        "# Sample_Frequency_(Hz) =,100\n# Date =,3/1/2021\n# Time =,12:00:00\n"
        + WIDE.assign(Trigger=ROW // 20, ADC_Sequence=ROW).to_csv(index=False),
        TableReader(),
    ),
    "long.csv": (WIDE.melt("time", var_name="channel").assign(who="a", trial=1).to_csv(), TableReader(subject="who")),
    "rows.csv": (pd.DataFrame(signal(3, 80), MUSE[:3]).to_csv(header=False), TableReader(sfreq=100)),
    "trials.csv": (text([*signal(12, 40), ROW % 2]), TableReader(sfreq=100, axes=("trials", "samples"))),
}
PIECES = [b"", b"\n", b",", b"\t", b" ", b'"', b":", b"#", b"{", b"?", b"-", b"nan", b"inf", b"1e308", b"9" * 30, b"0"]
changes = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 12) | st.just(4000), st.sampled_from(PIECES) | st.binary(max_size=3)),
    min_size=1,
    max_size=4,
)


@pytest.mark.parametrize("name", SAMPLES)
def test_the_samples_are_read_as_they_are(tmp_path, name):
    (tmp_path / name).write_text(SAMPLES[name][0])
    assert np.isfinite(SAMPLES[name][1].read(tmp_path / name).data).all()


@pytest.mark.filterwarnings("ignore::dn3id.Dn3idWarning")
@fuzz
@given(st.sampled_from(list(SAMPLES)), changes, st.sampled_from(["plain", "plain", "plain", "packed", "damaged"]))
def test_an_edited_table(tmp_path, name, edits, form):
    content, reader = SAMPLES[name][0].encode(), SAMPLES[name][1]
    content = edited(gzip.compress(content, mtime=0) if form == "damaged" else content, edits)
    (tmp_path / name).write_bytes(gzip.compress(content) if form == "packed" else content)
    tracemalloc.start()
    started = time.process_time()
    try:
        with suppress(Dn3idError):
            recording = reader.read(tmp_path / name)
            assert sum(segment.size for segment in recording.segments) == recording.data.shape[1]
            assert all(np.isfinite(event.onset) for event in recording.events)
        assert tracemalloc.get_traced_memory()[1] < MOST_BYTES
    finally:
        tracemalloc.stop()
    assert time.process_time() - started < MOST_CPU_SECONDS


@fuzz
@given(st.lists(st.sampled_from([0, 1, 1, 1, 1, 2, -1, -255, 0.004, 1e9, -1e9, 1e-12]), min_size=1, max_size=80))
def test_any_clock_and_counter_give_segments_that_follow_one_another(steps):
    values = np.cumsum(steps, dtype=float)
    count = count_of(values)
    ticks = None if count is None else count.ticks
    clock = read_clock(values / 250, ticks)
    segments = segments_of(len(values), 250, gaps_of(250, clock, ticks), clock)
    assert sum(segment.size for segment in segments) == len(values)
    assert all(a.onset + a.size / 250 <= b.onset for a, b in pairwise(segments))
