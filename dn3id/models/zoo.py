"""Any braindecode model, by its name."""

from typing import Any

import numpy as np
import torch
from torch import nn

from dn3id import plugins
from dn3id.channels.positions import position
from dn3id.config.tree import Section, place
from dn3id.config.types import Spec
from dn3id.errors import Dn3idError, collect_warnings, require_braindecode, suggest
from dn3id.models.base import Model
from dn3id.models.kinds import Shape
from dn3id.registry import KINDS


def _architectures() -> dict[str, type]:
    """BENDR takes one fixed list of channels, so its name gives the form that interpolates to them."""
    models = require_braindecode("models")
    interpolated = {name: getattr(models, name) for name in dir(models) if name.startswith("Interpolated")}
    networks = {name: kind for name, kind in interpolated.items() if isinstance(kind, type)}
    return dict(require_braindecode("models.util").models_dict) | networks | {"BENDR": models.InterpolatedBENDR}


def _simple(name: str) -> str:
    return name.replace("_", "").replace("-", "").lower()


def model_spec(spec: Spec) -> Section:
    """`spec`, with the name of a braindecode model turned into the wrapper's options."""
    spec = plugins.as_spec(spec)
    name, builtin = spec.get("name"), KINDS["model"].builtin
    if not isinstance(name, str) or name in builtin or (":" in name and not name.startswith("braindecode.")):
        return spec
    names = {_simple(known): known for known in _architectures()}
    if (found := names.get(_simple(name.rpartition(":")[2]))) is None:
        raise Dn3idError(
            f"{place(spec, 'name')}model: unknown name '{name}'. {suggest(name, [*builtin, *names.values()])}"
        )
    spec.update(name="braindecode", architecture=found)
    return spec


class Braindecode(Model):
    """Its embedding is what the model's final layer is given."""

    def __init__(self, shape: Shape, *, architecture: str, **options: Any) -> None:
        super().__init__(shape)
        architectures = _architectures()
        if architecture not in architectures:
            raise Dn3idError(f"braindecode has no model '{architecture}'. {suggest(architecture, architectures)}")
        kind = architectures[architecture]
        points = [position(name) for name in shape.channels]
        places = [np.pad(np.zeros(3) if point is None else point, (0, 9)) for point in points]
        facts = {
            "n_chans": len(shape.channels),
            "n_outputs": shape.outputs,
            "n_times": shape.samples,
            "sfreq": shape.sfreq,
            "chs_info": [
                {"ch_name": name, "kind": 2, "loc": at} for name, at in zip(shape.channels, places, strict=True)
            ],
        }
        taken = plugins.parameters(kind)
        given = {key: value for key, value in facts.items() if key in taken or "kwargs" in taken} | options
        try:
            with collect_warnings():
                self.network: nn.Module = kind(**plugins.checked_options("model", kind, given))
        except (RuntimeError, AssertionError) as error:
            raise Dn3idError(
                f"{architecture} does not fit windows of {len(shape.channels)} x {shape.samples}: {error}"
            ) from error

    @property
    def head(self) -> nn.Module:  # type: ignore[override]
        return getattr(self.network, "final_layer", None) or list(self.network.children())[-1]

    def forward(self, x: torch.Tensor, mask: torch.Tensor | None = None) -> torch.Tensor:
        outputs = self.network(x)
        return outputs.flatten(2).mean(dim=2) if outputs.ndim > 2 else outputs

    def embed(self, x: torch.Tensor, mask: torch.Tensor) -> torch.Tensor:
        given: list[torch.Tensor] = []
        with self.head.register_forward_pre_hook(lambda _, inputs: given.append(inputs[0])):
            self.network(x)
        if not given:
            raise Dn3idError(f"{type(self.network).__name__} never calls its final layer, so it gives no embedding.")
        return given[-1].flatten(1)
