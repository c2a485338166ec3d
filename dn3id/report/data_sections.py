"""What the report says of the data: how the classes differ in the signal, and what was read."""

from collections.abc import Iterator, Sequence

from dn3id.data.views.windows import Windows
from dn3id.errors import listing
from dn3id.evaluation.summary import CellResult, Summary
from dn3id.evaluation.verdict import LEVELS
from dn3id.report import class_figures, class_profiles
from dn3id.report.class_profiles import ARTIFACT_FACTOR, HIGHEST_WAVEFORM_HZ
from dn3id.report.drawing import Picture
from dn3id.report.section import Section

_MOST_FOLD_ROWS = 300
_MOST_DATASETS = 12
_HOW_DRAWN = (
    f"Bands are one standard error. Windows whose range is over {ARTIFACT_FACTOR} times a person's usual are left out "
    "of the figure. It shows where the classes differ most, which is no test that they differ."
)


def _of_one_dataset(cell: CellResult, data: Windows, about: str, ending: str) -> Iterator[Section]:
    if (sample := class_profiles.sample_of(data, cell.target)) is None:
        return
    positive = cell.design.positive
    if waveforms := class_profiles.waveforms(sample):
        baseline = "the mean before the event" if waveforms.points[0] < 0 else "each window's mean"
        caption = f"Below {HIGHEST_WAVEFORM_HZ:g} Hz, less {baseline}. {_HOW_DRAWN}"
        figure = class_figures.class_averages(waveforms, positive)
        yield Section(f"Class averages{about}", figure, f"class_averages{ending}", caption)
    if spectra := class_profiles.spectra(sample):
        heading = "Spectra by group" if cell.design.of_person else "Spectra by class"
        caption = f"After the dataset's own filters. {'' if waveforms else _HOW_DRAWN}".strip()
        figure = class_figures.class_spectra(spectra, positive)
        yield Section(f"{heading}{about}", figure, f"class_spectra{ending}", caption)


def classes_in_the_signal(summary: Summary, studied: Sequence[Windows]) -> Iterator[Section]:
    """`studied` is the data of each cell. A dataset is drawn as the first variant that uses it has it."""
    datasets: dict[str, tuple[CellResult, Windows]] = {}
    for cell, data in zip(summary.cells, studied, strict=False):
        if not cell.target.names_people:
            for number in data.distinct("dataset"):
                name = data.catalog.parts[number].name
                if name not in datasets:
                    datasets[name] = cell, data.having("dataset", [number])
    for number, (name, (cell, data)) in enumerate(list(datasets.items())[:_MOST_DATASETS], 1):
        about = f": {name}" if len(datasets) > 1 else ""
        yield from _of_one_dataset(cell, data, about, f"-{number}" if number > 1 else "")


def _datasets(summary: Summary) -> Section:
    keys = ("thinkers", "sessions", "recordings", "windows", "sfreq", "samples")
    rows = [
        [
            f"{name} (simulated)" if dataset["simulated"] else name,
            *(f"{dataset[key]:,g}" if key == "sfreq" else f"{dataset[key]:,}" for key in keys),
            str(len(dataset["skipped"])),
            listing((f"{label}: {count}" for label, count in dataset["classes"].items()), 6),
        ]
        for name, dataset in summary.datasets.items()
    ]
    header = ["Dataset", "People", "Sessions", "Recordings", "Windows", "Hz", "Samples", "Skipped", "Classes"]
    return Section("Data", [header, *rows])


def _leakage(summary: Summary) -> Section:
    levels = LEVELS[:-1]
    rows = [
        [fold.name, fold.fold.fold, pair, *(f"{counts[level]:,}" for level in levels)]
        for fold in summary.scored()
        if fold.cell is summary.first
        for pair, counts in fold.outcome.leakage.shared.items()
    ]
    caption = (
        "How many of each thing two sides share; under samples, the windows that overlap. "
        "metrics.json has every fold of every variant."
    )
    return Section("Leakage check", [["", "Fold", "Between", *levels], *rows[:_MOST_FOLD_ROWS]], caption=caption)


def what_was_read(summary: Summary, pictures: dict[str, Picture]) -> Iterator[Section]:
    yield _datasets(summary)
    yield Section("Signals", pictures["signals"], "signals")
    if summary.first.target.names_people:
        yield Section(
            "Spectrograms", pictures["spectrograms"], "spectrograms", "Means over channels and a few windows."
        )
    yield Section("Spectra by person", pictures.get("spectra"), "spectra")
    yield _leakage(summary)
