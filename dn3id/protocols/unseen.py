"""People whom the model never saw: enrolled on some sessions, and probed on others."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from dn3id.config.types import Ids, Settings, Share, as_list, as_typed
from dn3id.data.views.dataset import Dataset
from dn3id.data.views.windows import Windows
from dn3id.errors import Dn3idError, listing, warn
from dn3id.evaluation import tvector_analysis
from dn3id.evaluation.identification import Trial
from dn3id.evaluation.outcome import Outcome
from dn3id.processes.base import Process
from dn3id.processes.inputs import chosen_channels
from dn3id.protocols.base import Protocol, Task
from dn3id.protocols.sessions import idle_share, two_parts, without_people
from dn3id.protocols.trainer import Fold, Trainer
from dn3id.readers.select import is_named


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

    train: Annotated[People | None, BeforeValidator(_people)] = None
    test: Annotated[People | None, BeforeValidator(_people)] = None
    enrol: Ids = ()
    probe: Ids = ()
    probe_share: Share = 0.5  # Of the session, for a person who has only one.
    paper_analysis: bool = False

    def folds_for(self, data: Dataset, task: Task) -> Iterator[Fold]:
        if not task.target.names_people:
            raise Dn3idError("unseen_thinkers identifies people, so it needs experiment.target: thinker.")
        everybody = data.distinct("thinker")
        trained = self.train.among(data) if self.train else everybody[:0]
        tested = self.test.among(data) if self.test else np.setdiff1d(everybody, trained)
        if task.needs_training and not self.train:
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
        self.warn_of_idle_options("protocol unseen_thinkers", idle_share("probe_share", enrol, probe))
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
        yield Fold(
            "1", data.having("thinker", trained if task.can_train else []) or None, None, probe, enrol, "enrolment"
        )

    def evaluate(self, fold: Fold, trainer: Trainer) -> list[Outcome]:
        assert fold.adaptation is not None
        process = trainer.fit(fold.train, fold.validation)
        probes, outcomes, analysed = Dataset.join([fold.test]).grouped("dataset"), [], []
        for number, enrol in Dataset.join([fold.adaptation]).grouped("dataset").items():
            probe = probes[number]
            both = Dataset.join([enrol, probe])
            if process.takes_any_montage:  # It takes any montage, so enrolment and probes must have the same one.
                shared = chosen_channels(both, "common")
                if len(shared) < len(chosen_channels(both, "eeg")):
                    warn(
                        f"{enrol.parts[0].name}: recordings differ in their electrodes, "
                        f"so the {len(shared)} that all have are used."
                    )
                enrol, probe, both = (view.pick(shared) for view in (enrol, probe, both))
            trial = Trial(process, enrol, probe)
            classes = [enrol.catalog.thinker_key(person) for person in trial.people.tolist()]
            own = replace(fold, test=probe, adaptation=enrol)
            outcome = trainer.outcome(process, own, enrol.parts[0].name, classes, trial.scores)
            further = trial.against_strangers()
            outcomes.append(outcome.changed(metrics=outcome.metrics | further, details=trial.curves()))
            if self.paper_analysis:
                analysed.append((both, trial.embedded(both)))
        return self._analysed(process, analysed, outcomes, trainer) if self.paper_analysis else outcomes

    def _analysed(
        self, process: Process, embedded: list[tuple[Dataset, np.ndarray]], outcomes: list[Outcome], trainer: Trainer
    ) -> list[Outcome]:
        datasets, vectors = zip(*embedded, strict=True)
        settings, extended = [], []
        for data, own, outcome in zip(datasets, vectors, outcomes, strict=True):
            result = tvector_analysis.nearest_neighbours(
                own, data.windows, ("subject", "session", "task"), trainer.experiment.seed
            )
            metrics = dict(outcome.metrics)
            if (accuracy := result["subject"]["1"]) is not None:
                settings.append(
                    tvector_analysis.Setting(
                        len(data.thinkers), accuracy, _electrodes_worn(process, data), data.samples / data.sfreq
                    )
                )
                metrics["paper_accuracy"], result["u"] = accuracy, settings[-1].u
            extended.append(outcome.changed(metrics=metrics, details=outcome.details | {"paper": result}))
        across: dict[str, Any] = {"t_u": tvector_analysis.t_u(settings)} if settings else {}
        if len(datasets) > 1 and len({own.shape[1] for own in vectors}) == 1:
            across |= tvector_analysis.nearest_neighbours(
                np.concatenate(vectors), Dataset.join(datasets).windows, ["dataset"], trainer.experiment.seed
            )
        trainer.notes["paper"] = across
        return extended


def _electrodes_worn(process: Process, data: Windows) -> int:
    """For U: those of the test recordings that the config allows, whether or not the model can hear them."""
    electrodes = [name for name in data.filled() if data.catalog.kinds[name] == "eeg"]
    if not isinstance(process.channels, str):
        return sum(any(is_named(name, wanted) for wanted in process.channels) for name in data.filled())
    return len(electrodes or data.filled())
