"""Misses and false alarms of copy detection, on every real recording under a folder, each changed in many ways.

Each changed recording is looked up among all the unchanged ones. SciPy and edfio make the changes. Folders are read as
`dn3id init` drafts them. The counts are saved after each change, so a stopped run goes on where it was.
"""

import argparse
import io
import json
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import edfio
import numpy as np
from real_sets import SETS, load, parser, print_table
from scipy import signal

import dn3id
from dn3id.config.dataset import DatasetSettings
from dn3id.copies import Index, layout, marks_of
from dn3id.data.drafting.draft import draft_config
from dn3id.preprocess.pipeline import Pipeline, Processed
from dn3id.readers.discover import discover
from dn3id.readers.recording import Recording, from_trials
from dn3id.readers.sources import Source

RATES = {"arff": 128, "channels_as_rows": 128, "class_folders": 250, "one_channel_mat": 200}  # Not in their files.
LONG_SECONDS = 20
Change = Callable[[Recording, np.random.Generator], Recording]


def folders(data: Path, out: Path) -> Iterator[tuple[DatasetSettings, list[Source], object]]:
    for folder in (*(data / name for name in SETS), *sorted(data.glob("people/*")), *sorted(data.glob("wild/*"))):
        draft = draft_config(folder).replace('"sfreq": null', f'"sfreq": {RATES.get(folder.name)}')
        (out / "draft.yml").write_text(draft)
        (dataset,) = dn3id.load_config(out / "draft.yml").study_plan.datasets.values()
        formats = [{"extensions": [kind], "prefer": None} for kind in (".edf", ".csv")]
        for keys in formats if folder.name == "dsi" else [{}]:
            settings = dataset.changed(sfreq=None, picks=None, preprocess=[], **keys).settings
            found = discover(settings)
            yield settings, found.sources, found.reader


def originals(arguments: argparse.Namespace) -> tuple[dict[str, Processed], float]:
    """Each recording by its path, and the CPU seconds that reading them took."""
    groups = list(folders(arguments.data, arguments.out))
    for name, recipe in (("formats", None), ("formats/muse", "muse")):
        keys = {"toplevel": f"${{EEG_DATA}}/{name}", "tlen": 1} | ({"recipe": recipe} if recipe else {})
        config = load({"datasets": {"d": keys}}, arguments.out / "formats", arguments)
        settings = config.study_plan.datasets["d"].settings
        paths = sorted((arguments.data / name).glob("**/*.csv" if recipe else "*.*"))
        sources = [Source(path.name, "", "", path) for path in paths if path.suffix not in (".eeg", ".vmrk")]
        groups.append((settings, sources, settings.reader))
    read, started = {}, time.process_time()
    for settings, sources, reader in groups:
        for source in sources:
            name = f"{source.path.resolve().relative_to(arguments.data.resolve())} {source.part or ''}".strip()
            try:
                read[name] = Pipeline(settings, reader).run(source)
            except dn3id.Dn3idError as error:
                print(f"Left out {name}: {error}")
    return read, time.process_time() - started


def with_data(change: Callable[[Recording], np.ndarray]) -> Change:
    return lambda recording, _: replace(recording, data=change(recording), segments=())


def through_edf(recording: Recording) -> np.ndarray:
    rows = [edfio.EdfSignal(1e6 * row, len(row)) for row in recording.data]
    return np.array([each.data for each in edfio.read_edf(io.BytesIO(edfio.Edf(rows).to_bytes())).signals])


def renamed(recording: Recording, random: np.random.Generator) -> Recording:
    mixed = recording.take(random.permutation(len(recording.labels)).tolist())
    return replace(mixed, labels=tuple(f"ch{n}" for n in range(len(mixed.labels))), sfreq=1.002 * mixed.sfreq)


def cropped(seconds: float) -> Change:
    def change(recording: Recording, random: np.random.Generator) -> Recording:
        size = min(round(seconds * recording.sfreq), recording.data.shape[1])
        first = random.integers(recording.data.shape[1] - size + 1)
        return replace(recording, data=recording.data[:, first : first + size], segments=())

    return change


def some_channels(share: float) -> Change:
    def change(recording: Recording, random: np.random.Generator) -> Recording:
        count = len(recording.labels)
        return recording.take(random.permutation(count)[: max(1, round(share * count))].tolist())

    return change


def filtered(low: float, high: float, apply: Callable[..., np.ndarray] = signal.sosfiltfilt) -> Change:
    def change(recording: Recording) -> np.ndarray:
        edges = low, min(high, 0.49 * recording.sfreq)
        return apply(signal.butter(4, edges, "band", fs=recording.sfreq, output="sos"), recording.data)

    return with_data(change)


def resampled(rate: int) -> Change:
    def change(recording: Recording, _: np.random.Generator) -> Recording:
        old = round(recording.sfreq)
        data = signal.resample_poly(recording.data, rate, old, axis=1, padtype="line")
        return replace(recording, data=data, sfreq=recording.sfreq * rate / old, segments=())

    return change


def in_trials(seconds: float) -> Change:
    """Two thirds of the signal, shuffled, and each trial less its mean."""

    def change(recording: Recording, random: np.random.Generator) -> Recording:
        size = round(seconds * recording.sfreq)
        firsts = random.permutation(np.arange(0, max(1, recording.data.shape[1] - size), size * 3 // 2))
        trials = [signal.detrend(recording.data[:, at : at + size], type="constant") for at in firsts]
        return from_trials(trials, recording.sfreq, recording.labels)

    return change


def combined(recording: Recording, random: np.random.Generator) -> Recording:
    for change in (some_channels(0.5), filtered(1, 30), resampled(100), cropped(20), with_data(through_edf)):
        recording = change(recording, random)
    return recording


CHANGES: dict[str, Change] = {
    "Through a 16-bit EDF file": with_data(through_edf),
    "Microvolts to two decimals, inverted, with an offset": with_data(lambda r: np.round(4200 - 1e6 * r.data, 2)),
    "Channels renamed and reordered, and the rate off by 0.2%": renamed,
    "Less its first sample": with_data(lambda recording: recording.data[:, 1:]),
    "A crop of 20 s": cropped(20),
    "A crop of 10 s": cropped(10),
    "A crop of 4 s": cropped(4),
    "Half of the channels": some_channels(0.5),
    "One channel": some_channels(0),
    "Band-pass, 1 to 40 Hz": filtered(1, 40),
    "Band-pass, 8 to 30 Hz, causal": filtered(8, 30, signal.sosfilt),
    "Band-pass, 1 to 12 Hz": filtered(1, 12),
    "Band-pass, 8 to 13 Hz": filtered(8, 13),
    "Band-pass, 4 to 8 Hz": filtered(4, 8),
    "Resampled to 100 Hz": resampled(100),
    "Resampled to 64 Hz": resampled(64),
    "Average reference": with_data(lambda r: r.data - r.data.mean(axis=0) * (len(r.data) > 1)),
    "Shuffled trials of 2 s": in_trials(2),
    "Shuffled trials of 1 s": in_trials(1),
    "Half of the channels, 1 to 30 Hz, 100 Hz, 20 s, EDF": combined,
}


def sharing_hum(recordings: list[Recording]) -> list[np.ndarray]:
    """Marks of recordings to which the same 50 Hz and 12 Hz sines were added, and whose last third is flat."""
    marks = []
    for recording in recordings:
        times = np.arange(recording.data.shape[1]) / recording.sfreq
        data = recording.data + 5e-4 * np.sin(2 * np.pi * 50 * times) + 5e-5 * np.sin(2 * np.pi * 12 * times)
        marks.append(marks_of(replace(recording, data=data * (times < times[-1] * 2 / 3))))
    return marks


def main() -> None:
    arguments = parser(__doc__, "copies").parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore")
    read, reading = originals(arguments)
    recordings = [each.recording.take(each.recording.indices("eeg") or [0]) for each in read.values()]
    started = time.process_time()
    names, marks = list(read), [each.marks() for each in read.values()]
    marking = time.process_time() - started
    print(f"{len(names)} recordings. Reading took {reading:.1f} s of CPU, and the marks {marking:.1f} s more.")
    print(f"Bytes of marks: median {np.median([m.nbytes for m in marks]):.0f}, most {max(m.nbytes for m in marks)}.")
    print("No marks:", [name for name, own in zip(names, marks, strict=True) if not len(own)])

    index = Index(marks)
    pairs = index.pairs()
    print("Copies among the unchanged:", *(f"\n  {names[one]} and {names[other]}" for one, other in pairs))
    keys = np.concatenate([layout.keys_of(own) for n, own in enumerate(marks) if all(n != pair[1] for pair in pairs)])
    print(f"Equal keys in unrelated recordings: {len(keys) - len(np.unique(keys))} in {len(keys) ** 2 / 2:.1e} pairs.")
    extra = set(Index(sharing_hum(recordings)).pairs()) - set(pairs)
    print("False alarms with shared sines and flat signal:", [(names[one], names[other]) for one, other in extra])

    saved = arguments.out / "changes.json"
    results = json.loads(saved.read_text()) if saved.exists() else {}
    for title in (title for title in CHANGES if title not in results):
        missed, alarms = [], []
        for number, recording in enumerate(recordings):
            found = set(index.matching(marks_of(CHANGES[title](recording, np.random.default_rng(number)))))
            related = {number, *(each for pair in pairs if number in pair for each in pair)}
            missed += [names[number]] * (number not in found)
            alarms += [(names[number], names[other]) for other in found - related]
        results[title] = {"missed": missed, "false_alarms": alarms}
        saved.write_text(json.dumps(results, indent=1))

    is_long = {n: r.data.shape[1] >= LONG_SECONDS * r.sfreq for n, r in zip(names, recordings, strict=True)}
    sizes, rows = Counter(is_long.values()), {}
    for title, result in results.items():
        missed = Counter(is_long[name] for name in result["missed"])
        rows[title] = [str(missed[True]), str(missed[False]), str(len(result["false_alarms"]))]
    header = [f"Missed, of {sizes[True]} of {LONG_SECONDS} s or more", f"Missed, of {sizes[False]} shorter"]
    print_table(["Change", *header, "False alarms"], rows)


if __name__ == "__main__":
    main()
