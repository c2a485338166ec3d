"""Training the person encoder on a user's own recordings."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, zip_longest
from pathlib import Path
from typing import ClassVar

import numpy as np

from dn3id.channels.labels import identity
from dn3id.data.views.splitting import members
from dn3id.data.views.windows import Windows
from dn3id.encoders.enrolment import evenly
from dn3id.encoders.person.encoder import PersonEncoder, RetrainedEncoder
from dn3id.encoders.person.training import Cohort, Example, examples_of, trained_weights
from dn3id.errors import Dn3idError, listing, warn
from dn3id.processes.encoder import EncoderProcess
from dn3id.processes.inputs.electrodes import common_electrodes
from dn3id.provenance.record import Arrays

# A corpus is read a cohort at a time, so that its size does not matter to memory.
_MOST_PEOPLE, _MOST_SESSIONS, _MOST_WINDOWS = 40, 4, 32
_FEWEST_WINDOWS = 2
Sessions = list[np.ndarray]  # One person's windows, as positions in a dataset.


def _sessions_of_people(data: Windows) -> Iterator[tuple[int, Sessions]]:
    """Evenly spaced sessions of each person, and windows of each. A lone session is cut into halves."""
    thinkers, session_ids = data.ids("thinker"), data.ids("session")
    for own in members(thinkers):
        sessions = [own[part] for part in members(session_ids[own]) if len(part) >= _FEWEST_WINDOWS]
        sessions = sessions if len(sessions) > 1 else np.array_split(own, 2)
        chosen = (sessions[index] for index in evenly(len(sessions), _MOST_SESSIONS))
        yield int(thinkers[own[0]]), [session[evenly(len(session), _MOST_WINDOWS)] for session in chosen]


class EncoderTraining(EncoderProcess):
    """Learns the weights of `person_encoder` anew. The shipped weights play no part, and nobody is enrolled."""

    needs_training: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        # The training datasets need have no electrode in common.
        self.model_input = replace(self.model_input, select=common_electrodes)
        if not isinstance(self.encoder, PersonEncoder) or not self.target_kind.names_people:
            raise Dn3idError("encoder_training needs model: person_encoder and target: thinker.")
        self.encoder = RetrainedEncoder()

    def _groups(self, train: Windows) -> list[tuple[Windows, list[Sessions]]]:
        """People of one dataset who have the same electrodes, `_MOST_PEOPLE` at a time, with datasets in turn."""
        of_montages, left_out = [], []
        for data in train.grouped("dataset").values():
            alike: dict[tuple[str, ...], list[tuple[int, Sessions]]] = defaultdict(list)
            views = data.grouped("thinker")
            for thinker, sessions in _sessions_of_people(data):
                enough = min(map(len, sessions)) >= _FEWEST_WINDOWS
                alike[self.conformed_view(views[thinker]).channels if enough else ()].append((thinker, sessions))
            for channels, people in alike.items():
                if len(channels) < 2 or len(people) < 2:
                    left_out += [data.catalog.thinker_key(thinker) for thinker, _ in people]
                    continue
                count = -(-len(people) // _MOST_PEOPLE)
                of_montages.append([(data, [own for _, own in people[first::count]]) for first in range(count)])
        needs = f"{2 * _FEWEST_WINDOWS} windows, two electrodes, and another person of that dataset with the same ones"
        if not of_montages:
            raise Dn3idError(f"encoder_training has nobody to learn from. A person needs {needs}.")
        if left_out:
            warn(f"encoder_training leaves out {listing(left_out)}: a person needs {needs}.")
        return [group for group in chain(*zip_longest(*of_montages)) if group]

    def _cohort(self, data: Windows, people: list[Sessions]) -> Cohort:
        sessions = list(chain(*people))
        chosen = data.take(np.concatenate(sessions))
        shape, shortest = self.feed_of(chosen).shape, int(chosen.ids("length").min())
        available = [identity(name) for name in shape.channels]
        used = self.encoder.electrodes_used(available, None)
        rows = [available.index(name) for name in used]
        x = np.concatenate([batch.x.numpy()[:, rows, :shortest] for batch in self.batches(chosen)])
        numbers = np.repeat(np.arange(len(sessions)), [len(own) for own in sessions])
        owners = np.repeat(np.arange(len(people)), [len(own) for own in people])
        return Cohort(x, shape.sfreq, used, owners[numbers], numbers)

    def examples(self, train: Windows) -> Iterator[Example]:
        """What it learns from. Each cohort's random draws are its own, whatever else `train` holds."""
        for data, people in self._groups(train):
            random = np.random.default_rng([self.seed, int(people[0][0][0])])
            yield from examples_of(self._cohort(data, people), random)

    def learn(self, train: Windows, validation: Windows | None, checkpoint: Path | None) -> None:
        if self._own_provenance.parents:
            warn("encoder_training learns its weights anew, so those of the saved model are not used.")
        self.restore(trained_weights(self.examples(train)))

    def predict(self, data: Windows) -> np.ndarray:
        raise Dn3idError(
            "encoder_training learns an encoder and enrols nobody, so it cannot name the training people. "
            "Use the protocol unseen_thinkers, or enroll --model with the run's folder."
        )

    def state(self) -> Arrays:
        return self.encoder.weights

    def restore(self, state: Arrays) -> None:
        self.encoder = RetrainedEncoder.of(state) if state else RetrainedEncoder()
