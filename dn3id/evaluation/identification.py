"""Enrolling some windows and probing with others: the curves beyond rank-1 and equal error rate."""

from functools import cached_property
from typing import Any

import numpy as np

from dn3id.channels.positions import position
from dn3id.data.views.splitting import members
from dn3id.data.views.windows import Windows
from dn3id.encoders.base import Encoder
from dn3id.encoders.enrolment import Enrolment
from dn3id.errors import Dn3idError, collect_warnings
from dn3id.processes.base import Process
from dn3id.processes.encoder import encoder_of, measured
from dn3id.targets import measures

_FALSE_ACCEPTS = np.geomspace(1e-3, 0.5, 40)
_CHANNEL_COUNTS = (2, 4, 8, 16)
_LARGEST_SHARE_OF_CHANNELS = 2 / 3  # A larger subset costs nearly as much as all channels, and scores much the same.


def spread_out(channels: list[str], count: int) -> list[str]:
    """`count` channels, each as far as can be from those before it. The choice takes no data into account."""
    points = np.array(
        [np.full(3, index) if (point := position(name)) is None else point for index, name in enumerate(channels)]
    )
    chosen = [int(np.linalg.norm(points - points.mean(axis=0), axis=1).argmax())]
    while len(chosen) < count:
        chosen.append(int(np.linalg.norm(points[:, None] - points[chosen], axis=2).min(axis=1).argmax()))
    return [channels[index] for index in sorted(chosen)]


class Trial:
    """One enrolment, and its probes. Each window is measured once, whatever is asked of it afterwards."""

    def __init__(self, process: Process, enrol: Windows, probe: Windows) -> None:
        self.process, self.enrol, self.probe = process, enrol, probe
        self.people, self.enrolled = np.unique(enrol.ids("thinker"), return_inverse=True)
        self.truth = np.searchsorted(self.people, probe.ids("thinker"))
        self._encoder = encoder_of(process)
        self._known, self._unknown = measured(process, enrol), measured(process, probe)
        # Otherwise a window has one vector, whoever is enrolled.
        self._adapts = type(self._encoder).adapt is not Encoder.adapt
        self._enrolment, self._vectors = self._enrolling(slice(None))
        self.scores = self._enrolment.scores(self._vectors)

    @cached_property
    def _unadapted(self) -> list[np.ndarray]:
        """The vectors of the enrolment windows and of the probes, where nobody is enrolled."""
        return [self._encoder.vectors(*side, {}) for side in (self._known, self._unknown)]

    def _enrolling(self, chosen: np.ndarray | slice) -> tuple[Enrolment, np.ndarray]:
        """Of the chosen enrolment windows, with the vectors that it gives to the probes."""
        enrolment = Enrolment.of_windows(
            self._encoder,
            self._known.statistics[chosen],
            self._known.electrodes,
            np.unique(self.enrolled[chosen], return_inverse=True)[1],
            recordings=self.enrol.ids("recording")[chosen],
            sessions=self.enrol.ids("session")[chosen],
            vectors=None if self._adapts else self._unadapted[0][chosen],
        )
        return enrolment, enrolment.vectors(self._unknown.statistics) if self._adapts else self._unadapted[1]

    def embedded(self, data: Windows) -> np.ndarray:
        """What the process would embed `data` as. Each of its windows must be enrolled or a probe."""
        rows = np.r_[self.enrol.ids("row"), self.probe.ids("row")]
        order = np.argsort(rows)
        places = order[np.searchsorted(rows[order], data.ids("row"))]
        return np.concatenate(self._unadapted)[places]

    def against_strangers(self) -> dict[str, float]:
        """Half the people are enrolled and the rest are strangers, then the reverse. It takes four people.

        `open_set` is the share of enrolled probes that are accepted and named rightly where 1% of the strangers' are
        accepted. `eer_strangers` is the equal error rate where every false claim is made by a stranger.
        """
        if len(self.people) < 4:
            return {}
        named, errors = [], []
        for side in (0, 1):
            enrolment, vectors = self._enrolling(self.enrolled % 2 == side)
            scores, genuine = enrolment.scores(vectors), self.truth % 2 == side
            own, strange, truth = scores[genuine], scores[~genuine], self.truth[genuine] // 2
            threshold = np.quantile(strange.max(axis=1), 0.99, method="higher")
            named.append(np.mean((own.argmax(axis=1) == truth) & (own.max(axis=1) > threshold)))
            curve = measures.error_curve(measures.split_scores(truth, own)[0], strange.ravel())
            errors.append(measures.equal_error_rate(*curve))
        return {"eer_strangers": float(np.mean(errors)), "open_set": float(np.mean(named))}

    def by_probe_length(self) -> list[list[float]]:
        """Seconds and rank-1, with scores pooled over consecutive windows of one recording."""
        seconds, curve = float(self.probe.ids("length").mean()) / self.probe.sfreq, []
        recordings = members(self.probe.ids("recording"))
        for count in (1, 2, 4, 8, 16):
            pools = np.concatenate([own[: len(own) // count * count].reshape(-1, count) for own in recordings])
            if len(np.unique(self.truth[pools[:, 0]])) == len(np.unique(self.truth)):
                pooled = [self._enrolment.pooled(self._vectors[pool], self.scores[pool]) for pool in pools]
                right = np.argmax(pooled, axis=1) == self.truth[pools[:, 0]]
                curve.append([count * seconds, float(right.mean())])
        return curve

    def by_channels(self) -> list[list[float]]:
        """Channels and rank-1, for a few subsets and for all."""
        filled = self.enrol.filled(by_all=True)
        with collect_warnings():  # The trial itself has said all that there is to say of its electrodes.
            channels = [name for name in self.process.conformed_view(self.enrol).channels if name in filled]
        curve = []
        for count in (count for count in _CHANNEL_COUNTS if count <= _LARGEST_SHARE_OF_CHANNELS * len(channels)):
            subset = spread_out(channels, count)
            try:
                with collect_warnings():  # That channels are absent is the point.
                    fewer = Trial(self.process, self.enrol.pick(subset), self.probe.pick(subset))
            except Dn3idError:  # The model cannot do with these; the curve has no point here.
                continue
            curve.append([count, float(np.mean(fewer.scores.argmax(axis=1) == fewer.truth))])
        return [*curve, [len(channels), float(np.mean(self.scores.argmax(axis=1) == self.truth))]]

    def curves(self) -> dict[str, Any]:
        accepts, rejects = measures.error_curve(*measures.split_scores(self.truth, self.scores))
        places = measures.ranks(self.truth, self.scores)
        return {
            "det": [[rate, rejects[accepts <= rate].min()] for rate in _FALSE_ACCEPTS],
            "ranks": [[rank, np.mean(places <= rank)] for rank in range(1, min(20, len(self.people)) + 1)],
            "probe_length": self.by_probe_length(),
            "channels": self.by_channels(),
        }
