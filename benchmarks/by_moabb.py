"""One task of within_session.py by MOABB's own WithinSessionEvaluation, from local files. It prints the score."""

import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

import mne
import moabb
from moabb.datasets.base import BaseDataset
from moabb.evaluations import WithinSessionEvaluation
from moabb.paradigms import P300, SSVEP, LeftRightImagery
from pyriemann.estimation import Covariances, XdawnCovariances
from pyriemann.tangentspace import TangentSpace
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

from dn3id.pipelines.methods.steady_state import FilterBank


class Folder(BaseDataset):
    """A folder for each person, whose files are the runs of one session."""

    def __init__(self, people: list[list[Path]], names: dict[str, str], interval: list[float], paradigm: str) -> None:
        self.people, self.names = people, names
        events = {name: code for code, name in enumerate(names.values(), 1)}
        super().__init__(list(range(1, len(people) + 1)), 1, events, "Folder", interval, paradigm)

    def data_path(self, subject: int, *_: Any, **__: Any) -> list[Path]:
        return self.people[subject - 1]

    def _get_single_subject_data(self, subject: int) -> dict[str, dict[str, Any]]:
        return {"0": {str(number): self._read(path) for number, path in enumerate(self.data_path(subject))}}

    def _read(self, path: Path) -> Any:
        raw = mne.io.read_raw(path, preload=True, verbose="error")
        if path.suffix == ".fif":
            events = mne.read_events(str(path).replace("_raw", "-eve"))
            events[:, 0] -= raw.first_samp
            raw = mne.io.RawArray(
                raw.get_data("eeg"), mne.create_info(raw.copy().pick("eeg").ch_names, raw.info["sfreq"], "eeg")
            )
            raw.set_annotations(mne.annotations_from_events(events, raw.info["sfreq"]))
        if self.paradigm == "imagery" and raw.info["sfreq"] != 160:  # Three people of PhysioNet's.
            raw.resample(160)
        raw.annotations.rename(self.names)
        return raw


def main() -> None:
    task, folder, people, jobs = sys.argv[1], Path(sys.argv[2]), int(sys.argv[3]), int(sys.argv[4])
    warnings.simplefilter("ignore")
    moabb.set_log_level("error")
    mne.set_log_level("error")

    def files(*patterns: str) -> list[list[Path]]:
        folders = sorted(path for path in folder.iterdir() if path.is_dir())
        found = [sorted(path for pattern in patterns for path in person.glob(pattern)) for person in folders]
        return [paths for paths in found if paths][:people]

    if task == "p300":
        dataset = Folder(files("*.edf"), {"nontarget": "NonTarget", "target": "Target"}, [0, 0.8], "p300")
        paradigm, first = P300(), [XdawnCovariances(nfilter=2, estimator="oas")]
    elif task == "ssvep":
        dataset = Folder(files("*_raw.fif"), {"1": "rest", "2": "13", "3": "21", "4": "17"}, [2, 4], "ssvep")
        # The filter bank is a step, since MOABB 1.7 evaluates only the first band of its FilterBankSSVEP paradigm.
        paradigm, first = SSVEP(n_classes=4), [FilterBank((13, 17, 21), sfreq=128), Covariances("oas")]
    else:
        runs = files("*R04.edf", "*R08.edf", "*R12.edf")
        dataset = Folder(runs, {"T1": "left_hand", "T2": "right_hand"}, [0, 3], "imagery")
        paradigm, first = LeftRightImagery(), [Covariances("oas")]
    pipeline = make_pipeline(*first, TangentSpace(), LogisticRegression(max_iter=1000))
    with tempfile.TemporaryDirectory() as results:
        evaluation = WithinSessionEvaluation(
            paradigm, [dataset], random_state=0, n_jobs=jobs, overwrite=True, hdf5_path=results
        )
        print(evaluation.process({"pipeline": pipeline})["score"].mean())


if __name__ == "__main__":
    main()
