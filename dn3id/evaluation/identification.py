"""Enrolling some windows and probing with others: the curves beyond rank-1 and equal error rate."""

from typing import Any

import numpy as np

from dn3id.channels.positions import position
from dn3id.data.views.splitting import members
from dn3id.data.views.windows import Windows
from dn3id.errors import Dn3idError, collect_warnings
from dn3id.processes.base import Process
from dn3id.targets import measures

_FALSE_ACCEPTS = np.geomspace(1e-3, 0.5, 40)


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
    """One enrolment, and its probes."""

    def __init__(self, process: Process, enrol: Windows, probe: Windows) -> None:
        self.process, self.enrol, self.probe = process, enrol, probe
        self.people, self.enrolled = np.unique(enrol.ids("thinker"), return_inverse=True)
        self.truth = np.searchsorted(self.people, probe.ids("thinker"))
        self.known, self.unknown = process._statistics(enrol), process._statistics(probe)  # noqa: SLF001
        self.scores = process._scorer(self.known, self.enrolled)(self.unknown)  # noqa: SLF001

    def open_set(self) -> float | None:
        """Half the people are enrolled and the rest are strangers, then the reverse. This is the share of
        enrolled probes that are accepted and named rightly where 1% of the strangers' are accepted."""
        if len(self.people) < 4:
            return None
        rates = []
        for side in (0, 1):
            inside, genuine = self.enrolled % 2 == side, self.truth % 2 == side
            scores = self.process._scorer(self.known[inside], self.enrolled[inside] // 2)(self.unknown)  # noqa: SLF001
            threshold = np.quantile(scores[~genuine].max(axis=1), 0.99, method="higher")
            right = scores[genuine].argmax(axis=1) == self.truth[genuine] // 2
            rates.append(np.mean(right & (scores[genuine].max(axis=1) > threshold)))
        return float(np.mean(rates))

    def by_probe_length(self) -> list[list[float]]:
        """Seconds and rank-1, with scores pooled over consecutive windows of one recording."""
        seconds, curve = float(self.probe.ids("length").mean()) / self.probe.sfreq, []
        recordings = members(self.probe.ids("recording"))
        for count in (1, 2, 4, 8, 16):
            pools = np.concatenate([own[: len(own) // count * count].reshape(-1, count) for own in recordings])
            if len(np.unique(self.truth[pools[:, 0]])) == len(np.unique(self.truth)):
                right = self.scores[pools].mean(axis=1).argmax(axis=1) == self.truth[pools[:, 0]]
                curve.append([count * seconds, float(right.mean())])
        return curve

    def by_channels(self) -> list[list[float]]:
        filled = self.enrol.filled(by_all=True)
        channels = [name for name in self.process.conformed_view(self.enrol).channels if name in filled]
        curve = []
        for count in (count for count in (2, 4, 8, 16) if count < len(channels)):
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
