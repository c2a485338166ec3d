"""People whom the model never saw: enrolled on some sessions, and probed on others."""

from collections.abc import Iterator
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import BeforeValidator

from dn3id.config.types import Ids, Settings, Share, as_list, as_typed
from dn3id.data.views.dataset import Dataset
from dn3id.data.views.windows import Windows
from dn3id.errors import Dn3idError, listing, warn
from dn3id.evaluation import tvector_analysis
from dn3id.evaluation.identification import Trial
from dn3id.processes.base import Process
from dn3id.processes.inputs import chosen_channels
from dn3id.protocols.base import Fold, Protocol
from dn3id.protocols.sessions import two_parts, without_people
from dn3id.protocols.trainer import Outcome, Trainer


class People(Settings):
    datasets: Ids = ()
    thinkers: Ids = ()
    either: Ids = ()  # A plain list: each pattern may name datasets or thinkers.

    def among(self, data: Dataset) -> np.ndarray:
        """The ids of these people."""
        chosen = data
        if self.either:
            datasets = [each for each in self.either if data.named("dataset", [each], strict=False).size]
            of_datasets = data.having("dataset", data.named("dataset", datasets)).distinct("thinker")
            by_name = data.named("thinker", [each for each in self.either if each not in datasets])
            chosen = data.having("thinker", np.union1d(of_datasets, by_name))
        for level, patterns in (("dataset", self.datasets), ("thinker", self.thinkers)):
            chosen = chosen.having(level, data.named(level, patterns)) if patterns else chosen
        return chosen.distinct("thinker")


def _people(value: Any) -> Any:
    return (
        value
        if isinstance(value, dict)
        else {"either": list(map(as_typed, as_list(value)))}
        if as_list(value)
        else None
    )


class UnseenThinkers(Protocol):
    """Each dataset has a gallery of its own: in a mixed one, telling headsets apart would pass for skill."""

    targets: ClassVar[tuple[str, ...]] = ("thinker",)
    adaptation_role: ClassVar[str] = "enrolment"

    train: Annotated[People | None, BeforeValidator(_people)] = None
    test: Annotated[People | None, BeforeValidator(_people)] = None
    enrol: Ids = ()
    probe: Ids = ()
    probe_share: Share = 0.5  # Of the session, for a person who has only one.
    paper_analysis: bool = False

    def folds(self, data: Dataset) -> Iterator[Fold]:
        everybody = data.distinct("thinker")
        trained = self.train.among(data) if self.train else everybody[:0]
        tested = self.test.among(data) if self.test else np.setdiff1d(everybody, trained)
        if self.needs_training and not self.train:
            if not self.test or len(tested) == len(everybody):
                raise Dn3idError(
                    "unseen_thinkers: this model must be trained. Name people or datasets in protocol.train."
                )
            trained = np.setdiff1d(everybody, tested)
        if both := data.having("thinker", np.intersect1d(trained, tested)):
            raise Dn3idError(f"unseen_thinkers: {listing(both.thinkers)} are in both train and test. Keep them in one.")
        if not tested.size:
            raise Dn3idError("unseen_thinkers: train takes everybody, so nobody is left to test. Narrow it.")
        unseen = data.having("thinker", tested)
        enrol, probe = two_parts(
            unseen, self.enrol, self.probe, share=self.probe_share, by_class=False, keys=("enrol", "probe")
        )
        complete = np.intersect1d(enrol.distinct("thinker"), probe.distinct("thinker"))
        without_people(
            unseen,
            np.setdiff1d(unseen.distinct("thinker"), complete),
            "People who lack an enrolment or a probe session are left out",
        )
        enrol, probe = (part.having("thinker", complete) for part in (enrol, probe))
        for own in enrol.grouped("dataset").values():
            if len(own.thinkers) < 2:
                raise Dn3idError(
                    f"unseen_thinkers: {own.parts[0].name} has one person to enrol, and needs two or more."
                )
        # An encoder that needs no training would only be tied to the training headset by a fit.
        yield Fold("1", data.having("thinker", trained if self.can_train else []) or None, None, probe, enrol)

    def evaluate(self, fold: Fold, trainer: Trainer) -> list[Outcome]:
        assert fold.adaptation is not None
        process = trainer.fit(fold.train, fold.validation)
        probes, outcomes, analysed = Dataset.join([fold.test]).grouped("dataset"), [], []
        for number, enrol in Dataset.join([fold.adaptation]).grouped("dataset").items():
            probe = probes[number]
            both = Dataset.join([enrol, probe])
            if process._takes_volts:  # It takes any montage, so enrolment and probes must have the same one.
                shared = chosen_channels(both, "common")
                if len(shared) < len(chosen_channels(both, "eeg")):
                    warn(
                        f"{enrol.parts[0].name}: recordings differ in their electrodes, "
                        f"so the {len(shared)} that all have are used."
                    )
                enrol, probe, both = (view.pick(shared) for view in (enrol, probe, both))
            trial = Trial(process, enrol, probe)
            classes = [enrol.catalog.thinker_key(person) for person in trial.people.tolist()]
            sides = {"train": fold.train, "validation": fold.validation, "enrolment": enrol, "test": probe}
            outcome = trainer.outcome(enrol.parts[0].name, classes, trial.truth, trial.scores, sides)
            if (open_set := trial.open_set()) is not None:
                outcome.metrics["open_set"] = open_set
            outcome.details = trial.curves()
            outcomes.append(outcome)
            analysed.append(both)
        if self.paper_analysis:
            self._analyse(process, analysed, outcomes, trainer)
        return outcomes

    def _analyse(self, process: Process, datasets: list[Dataset], outcomes: list[Outcome], trainer: Trainer) -> None:
        settings, vectors = [], [process.embed(data) for data in datasets]
        for data, own, outcome in zip(datasets, vectors, outcomes, strict=True):
            result = tvector_analysis.nearest_neighbours(own, data.windows, ("subject", "session", "task"), self.seed)
            outcome.details["paper"] = result
            if (accuracy := result["subject"]["1"]) is not None:
                settings.append(
                    tvector_analysis.Setting(
                        len(data.thinkers), accuracy, _channels(process, data), data.samples / data.sfreq
                    )
                )
                outcome.metrics["paper_accuracy"], result["u"] = accuracy, settings[-1].u
        across: dict[str, Any] = {"t_u": tvector_analysis.t_u(settings)} if settings else {}
        if len({own.shape[1] for own in vectors}) == 1:
            across |= tvector_analysis.nearest_neighbours(
                np.concatenate(vectors), Dataset.join(datasets).windows, ["dataset"], self.seed
            )
        trainer.notes["paper"] = across


def _channels(process: Process, data: Windows) -> int:
    return len(set(process._conformed(data).channels) & set(data.filled()))
