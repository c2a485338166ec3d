"""Clinical bipolar montages, from referential channels or from other derivations."""

from collections import defaultdict, deque
from dataclasses import replace
from typing import Literal

import numpy as np

from dn3id.channels.kinds import Channel
from dn3id.channels.labels import is_site, site_name
from dn3id.config.types import Ids
from dn3id.errors import Dn3idError, listing
from dn3id.preprocess.base import Step
from dn3id.readers.recording import Recording

_TEMPORAL = ("FP1 F7 T7 P7 O1", "FP2 F8 T8 P8 O2")
_PARASAGITTAL = ("FP1 F3 C3 P3 O1", "FP2 F4 C4 P4 O2")
# Each montage is chains of electrodes, in the order in which CHB-MIT and TUH list them.
_CHAINS = {
    "double_banana": (_TEMPORAL[0], *_PARASAGITTAL, _TEMPORAL[1], "FZ CZ PZ"),
    "tcp": (*_TEMPORAL, "A1 T7 C3 CZ C4 T8 A2", *_PARASAGITTAL),
    "tcp_without_ears": (*_TEMPORAL, "T7 C3 CZ C4 T8", *_PARASAGITTAL),
}
Site = str | None  # None is the amplifier's reference.
Terms = list[tuple[int, int]]  # Channels, each with the sign that it is added with.


def _terms(recording: Recording, start: str, end: str) -> Terms | None:
    """The fewest channels that add up to `start` minus `end`. Each channel is a step between two sites."""
    steps: dict[Site, list[tuple[Site, int, int]]] = defaultdict(list)
    for index, label in enumerate(recording.labels):
        if between := recording.channel(label).between:
            steps[between[0]].append((between[1], index, 1))
            steps[between[1]].append((between[0], index, -1))
    reached: dict[Site, Terms] = {start: []}
    waiting = deque[Site]([start])
    while waiting:
        site = waiting.popleft()
        for other, index, sign in sorted(steps[site], key=lambda step: -step[2]):
            if other not in reached:
                reached[other] = [*reached[site], (index, sign)]
                waiting.append(other)
    return reached.get(end)


class Bipolar(Step):
    """Replaces the EEG channels by differences between electrodes, named as in FP1-F7."""

    montage: Literal["double_banana", "tcp", "tcp_without_ears"] | None = None
    pairs: Ids = ()

    def __post_init__(self) -> None:
        if self.montage and self.pairs:
            raise Dn3idError("give montage or pairs, and not both.")
        self._sites()

    def _sites(self) -> list[tuple[str, str]]:
        if not self.pairs:
            chains = [chain.split() for chain in _CHAINS[self.montage or "double_banana"]]
            return [(chain[place], chain[place + 1]) for chain in chains for place in range(len(chain) - 1)]
        found = []
        for pair in self.pairs:
            start, _, end = (part.strip() for part in pair.upper().partition("-"))
            if not is_site(start) or not is_site(end) or site_name(start) == site_name(end):
                raise Dn3idError(f"'{pair}' is no pair of electrodes. Write each as in Fp1-F7.")
            found.append((site_name(start), site_name(end)))
        return list(dict.fromkeys(found))

    def apply(self, recording: Recording) -> Recording:
        terms = {pair: _terms(recording, *pair) for pair in self._sites()}
        if lacking := ["-".join(pair) for pair, parts in terms.items() if parts is None]:
            raise Dn3idError(
                f"bipolar: {listing(lacking)} cannot be derived from {listing(recording.labels, 40)}. Both electrodes "
                "are needed, against one reference. Keep them in picks, or list other derivations in pairs."
            )
        rows, channels, bad = [], {}, []
        for pair, parts in terms.items():
            label = "-".join(pair)
            rows.append(np.sum([sign * recording.data[index] for index, sign in parts or ()], axis=0))
            channels[label] = Channel("eeg", label, between=pair)
            if any(recording.labels[index] in recording.bad for index, _ in parts or ()):
                bad.append(label)
        others = [
            index
            for index, (label, kind) in enumerate(zip(recording.labels, recording.kinds, strict=True))
            if kind not in ("eeg", "ref") and label not in channels
        ]
        kept = [recording.labels[index] for index in others]
        return replace(
            recording,
            data=np.vstack([rows, recording.data[others]]),
            labels=(*channels, *kept),
            kinds=("eeg",) * len(channels) + tuple(recording.kinds[index] for index in others),
            gains=(),
            bad=(*bad, *(label for label in kept if label in recording.bad)),
            channels={**recording.channels, **channels},
        )
