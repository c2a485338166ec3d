"""The models `pipeline` and `auto`, as a config writes them."""

from typing import Annotated, ClassVar, Literal

from pydantic import BeforeValidator, Field

from dn3id.config.types import Positive, Specs, as_list
from dn3id.models.kinds import ModelKind
from dn3id.plugins import Plugin

Family = Literal["evoked", "steady_state", "oscillatory", "spectral"]


class Pipeline(ModelKind, Plugin):
    """A chain of scikit-learn estimators. The first is given windows in microvolts, and the last predicts."""

    implied_process: ClassVar[str] = "pipeline"

    steps: Annotated[Specs, Field(min_length=1)]


class Auto(ModelKind, Plugin):
    """A baseline that weighs the usual methods by how well they predict held-out parts of the training windows.

    `methods` are the families to try; by default, all that suit the target. `frequencies` are those of a flickering
    stimulus, in Hz; by default they are looked for.
    """

    implied_process: ClassVar[str] = "pipeline"

    methods: Annotated[tuple[Family, ...], BeforeValidator(as_list)] = ()
    frequencies: Annotated[tuple[Positive, ...], BeforeValidator(as_list), Field(max_length=128)] = ()

    def idle_options(self) -> dict[str, str]:
        if self.methods and "steady_state" not in self.methods:
            return {"frequencies": "methods leaves out steady_state"}
        return {}
