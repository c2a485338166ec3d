"""The band that a dataset's filters leave."""

from dn3id import plugins
from dn3id.config.dataset import DatasetSettings
from dn3id.preprocess.pipeline import steps_for


def pass_band(settings: DatasetSettings) -> tuple[float | None, float | None]:
    """Its edges in Hz, by the filters that everybody gets. None: no filter has that edge."""
    steps = [plugins.as_spec(plugins.describe(spec)) for spec in steps_for(settings, None)]
    filters = [step for step in steps if step.get("name") == "bandpass" and not step.get("thinkers")]
    lows, highs = ([float(step[edge]) for step in filters if step.get(edge)] for edge in ("low", "high"))
    return max(lows, default=None), min(highs, default=None)
