"""A transfer's control, which has the same target data and no source, and the gain from the source."""

from dn3id.evaluation.intervals import Interval
from dn3id.evaluation.pairing import Difference
from dn3id.evaluation.verdict import Record
from dn3id.targets.named_metrics import Measure


class Control(Record):
    value: float | None  # Of the headline metric.
    interval: Interval | None
    metrics: dict[str, float | None]
    gain: Difference | None  # The transfer's headline metric less the control's, taken person by person.

    def cautions(self, measure: Measure) -> list[str]:
        if self.gain is None:
            return []
        ends = self.gain.interval or [self.gain.mean]
        if all(measure.direction * end > 0 for end in ends):
            return []
        return ["The source is not shown to help, beside the same target data with no source."]
