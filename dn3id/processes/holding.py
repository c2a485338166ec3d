"""A process that holds a network: building it, feeding it, applying it and storing it. network.py trains it."""

from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import nn

from dn3id import plugins
from dn3id.config.tree import place
from dn3id.data.batches.batch import Batch
from dn3id.data.views.windows import Windows
from dn3id.errors import Dn3idError
from dn3id.models.base import Model
from dn3id.models.kinds import Shape
from dn3id.models.zoo import model_spec
from dn3id.processes import files, standardising
from dn3id.processes.base import Process
from dn3id.processes.inputs import chosen_channels, narrowed
from dn3id.processes.loop import arrays_of, load_arrays
from dn3id.provenance.record import Arrays, Provenance
from dn3id.transforms.base import with_samples


class HoldsNetwork(Process):
    def __post_init__(self) -> None:
        super().__post_init__()
        self.model = model_spec(self.model)
        self._kind = plugins.find("model", self.model)
        if not issubclass(self._kind, Model):
            raise Dn3idError(
                f"{place(self.model, 'name')}it trains networks, and {self.model['name']} is none. Leave process out."
            )
        plugins.checked_options("model", self._kind, self.model, positional=1)
        self._device = torch.device("cpu")
        self._modules = nn.ModuleDict()
        self._built_for: list[str] = []
        self._standard: Arrays = {}
        self._resumes_first_release = False

    @property
    def network(self) -> Model:
        return self._modules["network"]  # type: ignore[return-value]

    # Building and feeding it

    def _build(self, shape: Shape) -> None:
        """A new network. If there is one, it is kept, but with a new head for new classes."""
        if self._modules and self._built_for == self.classes:
            return
        network: Model = plugins.create(
            "model", self.model, self.network.shape._replace(outputs=shape.outputs) if self._modules else shape
        )
        if self._modules:
            head = network.keys_of_head()
            body = {key: value for key, value in self.network.state_dict().items() if key not in head}
            network.load_state_dict(body, strict=False)
        self.model |= network.saved_options()
        self._modules = nn.ModuleDict({"network": network, "extras": nn.ModuleDict()}).to(self._device)
        self._built_for = list(self.classes)

    def _forget_classes(self) -> None:
        self.classes, self._built_for = [], []

    @property
    def _may_choose_scaling(self) -> bool:
        is_free = standardising.leaves_scale_open(self._transforms) and not self._resumes_first_release
        # A user's own predict, embed or learn may hand `batches` straight to the network.
        is_ours = all(
            getattr(type(self), name).__module__.startswith("dn3id.") for name in ("predict", "embed", "learn")
        )
        return is_free and is_ours and self._kind.learns_best_from_volts(self.model)

    def _wants_volts(self, train: Windows) -> bool:
        return super()._wants_volts(train) or (
            self._may_choose_scaling
            and standardising.may_skip_deep1010_scaling(train, chosen_channels(train, self.channels))
        )

    def _standardise(self, train: Windows) -> None:
        if self.input is not None and self.input.scaling == "volts" and not self.takes_any_montage:
            sample = self._fetcher(train)(np.unique(np.linspace(0, len(train) - 1, 256).astype(int)), None)
            by_channel = self._may_choose_scaling and not self._kind.published_checkpoint(self.model)
            # Events are often told by slow waves, and people seldom are.
            emphasises = by_channel and self.target_kind.names_people
            self._standard = standardising.measure(sample, by_channel=by_channel, emphasises=emphasises)

    def as_network_input(self, batch: Batch) -> Batch:
        """A batch as the network takes it."""
        batch = standardising.applied(self._standard, batch)
        if self.network.any_length:
            batch = with_samples(batch, batch.x[..., : int(batch.length.min())])
        elif (missing := self.network.shape.samples - batch.x.shape[-1]) > 0:
            batch = batch._replace(x=nn.functional.pad(batch.x, (0, missing)))
        return batch.to(self._device)

    # Using it

    @property
    def takes_any_montage(self) -> bool:
        return self._kind.any_montage

    @property
    def trains_network(self) -> bool:
        return True

    def conformed_view(self, data: Windows) -> Windows:
        if self._kind.any_montage and self.input is not None and data.sfreq == self.input.sfreq:
            data = narrowed(data, self.channels)
            return data.in_volts().pick(chosen_channels(data, "common" if self.channels == "common" else "eeg"))
        return super().conformed_view(data)

    def _view(self, data: Windows) -> tuple[Windows, Shape]:
        view, shape = super()._view(data)
        if not self._modules:
            return view, shape
        self.network.use_channels(shape.channels)
        expected, lengths_differ = self.network.shape.samples, len(view.distinct("length")) > 1
        if not (self.network.any_length or shape.samples == expected or (shape.samples < expected and lengths_differ)):
            raise Dn3idError(
                f"The model takes windows of {expected} samples, and these have {shape.samples}. "
                "Give all datasets one length with samples under Configuratron."
            )
        return view, shape

    @property
    def _windows_at_once(self) -> int:
        return 64

    @torch.no_grad()
    def _apply(self, data: Windows, function: Any) -> np.ndarray:
        self._modules.eval()
        sizes = []

        def on_batch(batch: Batch) -> np.ndarray:
            batch = self.as_network_input(batch)
            if "size" in self._standard:
                sizes.append(standardising.sizes(batch))
            return function(batch.x, batch.mask).float().cpu().numpy()

        outputs = self._map(data, on_batch, self._windows_at_once)
        if sizes:
            standardising.warn_of_other_size(self._standard, np.concatenate(sizes))
        return outputs

    def embed(self, data: Windows) -> np.ndarray:
        return self._apply(data, lambda x, mask: self.network.embed(x, mask))

    # Storing it

    def state(self) -> Arrays:
        """The network. Extra modules serve training alone, and are made anew for each fit."""
        if not self._modules:
            return {}
        return files.nested("network", arrays_of(self.network)) | files.nested("standard", self._standard)

    def restore(self, state: Arrays) -> None:
        if self.input is None:
            return
        self._standard = files.within("standard", state)
        with torch.random.fork_rng(devices=[]):
            self._build(self._bound(Shape(self.input.channels, self.input.samples, self.input.sfreq), None))
        load_arrays(self.network, files.within("network", state))

    @cached_property
    def _published_checkpoints(self) -> list[Provenance]:
        source = self._kind.published_checkpoint(self.model)
        return [Provenance.foreign(*source)] if source else []

    def _contained(self) -> list[Provenance]:
        """A saved model already lists its checkpoint, whose file may since have changed or gone."""
        is_listed = any("training data" in each.gaps for each in self._own_provenance.parents)
        return super()._contained() + ([] if is_listed else self._published_checkpoints)
