"""Any braindecode model, by its name: untrained, or from a published checkpoint."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import torch
from torch import nn

from dn3id import plugins
from dn3id.channels.labels import identity
from dn3id.config.tree import Section, place
from dn3id.config.types import Ids, Spec
from dn3id.errors import Dn3idError, collect_warnings, listing, require_braindecode, suggest, warn
from dn3id.models import electrodes, known_checkpoints, pretrained_braindecode, published
from dn3id.models.base import GivesNoScores, Model, head_inputs
from dn3id.models.combined_convolution import with_faster_layers
from dn3id.models.kinds import InputStyle, Shape
from dn3id.registry import KINDS

# These look each electrode up by its name or position, or treat all alike. So a checkpoint suits any montage.
_ANY_ELECTRODES = (
    "Labram",
    "LUNA",
    "REVE",
    "STEEGFormer",
    "ZUNA",
    "CBraMod",
    "SignalJEPA_PreLocal",
    "SignalJEPA_PostLocal",
)
# Weights outside the final layer that belong to the classes, or that a checkpoint cannot hold.
_ALSO_HEAD = {
    "BDTCN": ("base_tcn.final_layer.",),
    "MSVTNet": ("branch_head.",),
    "SSTDPN": ("proto_",),
    "SignalJEPA_PreLocal": ("spatial_conv.",),
}
# On a CPU these train a quarter faster with the channels last in memory.
_CHANNELS_LAST = ("EEGNet", "EEGConformer")
_MATRIX = "network.interpolation_layer.matrix"
_EEGPT_ELECTRODES = "chans_id"  # It follows from the names of the channels that the network is given.


def architectures() -> dict[str, type]:
    """BENDR takes one fixed list of channels, so its name gives the form that interpolates to them."""
    util = require_braindecode("models.util")
    known = util.models_dict | util.interpolated_models_dict
    return known | {"BENDR": known["InterpolatedBENDR"]}


def _simple(name: str) -> str:
    return name.replace("_", "").replace("-", "").lower()


def model_spec(spec: Spec) -> Section:
    """`spec`, with the name of a braindecode model turned into the wrapper's options."""
    spec = plugins.as_spec(spec)
    name, builtin = spec.get("name"), KINDS["model"].builtin
    if not isinstance(name, str) or name in builtin or (":" in name and not name.startswith("braindecode.")):
        return spec
    names = {_simple(known): known for known in architectures()}
    if (found := names.get(_simple(name.rpartition(":")[2]))) is None:
        raise Dn3idError(
            f"{place(spec, 'name')}model: unknown name '{name}'. {suggest(name, [*builtin, *names.values()])}"
        )
    spec.update(name="braindecode", architecture=found)
    return spec


def _fixed_channels(kind: type) -> list[dict[str, Any]]:
    """The channels that an interpolating model maps its input to."""
    return getattr(kind, "_TARGET_CHS_INFO", [])


def _names(info: list[dict[str, Any]]) -> list[str]:
    return [channel["ch_name"] for channel in info]


class Braindecode(Model):
    """Its embedding is what the model's final layer is given."""

    def __init__(
        self,
        shape: Shape,
        *,
        architecture: str,
        from_pretrained: str | None = None,
        revision: str | None = None,
        filename: str | None = None,
        checkpoint_channels: Ids = (),
        settings: dict[str, Any] | None = None,  # Of a saved model, whose weights come from its own file.
        **options: Any,
    ) -> None:
        super().__init__(shape)
        known = architectures()
        if architecture not in known:
            raise Dn3idError(f"braindecode has no model '{architecture}'. {suggest(architecture, known)}")
        if from_pretrained is None and (revision or filename or checkpoint_channels):
            raise Dn3idError("revision, filename and checkpoint_channels describe from_pretrained, which is missing.")
        self.architecture, kind, weights = architecture, known[architecture], None
        self.classifies = architecture not in require_braindecode("models.util").non_classification_models
        self.settings = settings or {}
        if from_pretrained is not None and not settings:
            files = published.find(from_pretrained, filename=filename, revision=revision)
            weights, usual_rate = files.weights(), known_checkpoints.pretraining_of(architecture).sfreq
            config = files.config() | known_checkpoints.options_for(architecture, filename, weights)
            self.settings = pretrained_braindecode.settings_of(kind, config, shape, from_pretrained, usual_rate)
            self.settings["new"] = known_checkpoints.layers_left_out(architecture, config | options, weights)
        options = pretrained_braindecode.with_layers(kind, self.settings.get("options", {}) | options)
        self.channels = list(shape.channels)
        self.register_buffer("mixing", None)
        if fixed := _fixed_channels(kind):
            self.network = self._built(kind, fixed, options)
            self._interpolate_to(_names(fixed))
        else:
            if wanted := list(checkpoint_channels) or self._expected_channels(options, warns=weights is not None):
                self.channels, self.mixing = wanted, electrodes.mixing(shape.channels, wanted, architecture)
            names = map(electrodes.usual_spelling, self.channels) if architecture == "REVE" else self.channels
            self.network = self._built(kind, electrodes.channel_info(list(names)), options)
        if weights is not None:
            self._start_from(weights, str(from_pretrained))

    def _expected_channels(self, options: dict[str, Any], *, warns: bool) -> list[str]:
        """The channels that the network must be given, if they are not simply the data's."""
        name, count, have = self.architecture, self.settings.get("count"), self.shape.channels
        known: list[str] = []
        if name == "Labram":
            known = _names(_fixed_channels(architectures()["InterpolatedLaBraM"]))
        elif options.get("channel_embedding") == "pretrain_aligned":
            known = _names(_fixed_channels(architectures()["InterpolatedSignalJEPA"]))
        if known:  # It takes any of these.
            spelling = {each.upper(): each for each in known}
            found = [spelling.get(each.upper()) or spelling.get(identity(each)) for each in have]
            return [] if found == list(have) else [each for each in found if each] or known
        if not self.settings or name in _ANY_ELECTRODES or self.settings.get("new"):
            return []
        if self.settings["channels"]:
            return self.settings["channels"]
        if name == "BIOT" and count in (16, 18):  # The bipolar montage of the published checkpoints.
            return _names(_fixed_channels(architectures()["InterpolatedBIOT"]))[:count]
        if warns:
            warn(
                f"The checkpoint does not name its channels, so {name} is given the data's, in their order: "
                f"{listing(have)}. If it was trained on others, list those in checkpoint_channels."
            )
        return []

    def _built(self, kind: type, info: list[dict[str, Any]], options: dict[str, Any]) -> nn.Module:
        name, shape, taken = self.architecture, self.shape, plugins.parameters(kind)
        facts = {"n_chans": len(info), "n_outputs": shape.outputs, "n_times": shape.samples, "sfreq": shape.sfreq}
        given = {key: value for key, value in (facts | {"chs_info": info}).items() if key in taken or "kwargs" in taken}
        if name == "USleep":  # Its own default suits 128 Hz, and fails at many other rates.
            given["ensure_odd_conv_size"] = True
        if name == "SleepStagerBlanco2020" and len(info) % 2:
            given["n_groups"] = 1
        try:
            with collect_warnings() as notices:
                network = kind(**plugins.checked_options("model", kind, given | options))
        except Dn3idError:
            raise
        except (RuntimeError, AssertionError, ValueError, TypeError, LookupError, ArithmeticError) as error:
            self._refuse_unless_classifier()
            raise Dn3idError(
                f"{name} cannot be built for windows of {len(info)} x {shape.samples} at {shape.sfreq:g} Hz: {error}"
            ) from error
        # They may say that electrodes were not recognised. Labram is told its own at each pass.
        for notice in notices if self.settings or name == "STEEGFormer" else ():
            if "channel" in notice.lower() and name != "Labram":
                warn(f"braindecode says: {notice}")
        network = with_faster_layers(network)
        return network.to(memory_format=torch.channels_last) if name in _CHANNELS_LAST else network

    def _interpolate_to(self, wanted: list[str]) -> None:
        """braindecode's own matrix misses that T5 is P7, and takes a bipolar channel for a point between two."""
        layer: Any = self.network.interpolation_layer
        matrix = electrodes.mixing(
            self.shape.channels, wanted, self.architecture, method=layer.method, always=layer.mode == "always"
        )
        if layer.trainable:
            layer.matrix = nn.Parameter(matrix)
        else:
            layer.register_buffer("matrix", matrix)

    def _start_from(self, weights: dict[str, torch.Tensor], source: str) -> None:
        head = {key.removeprefix("network.") for key in self.keys_of_head()}
        matrix = _MATRIX.removeprefix("network.")
        if self.architecture in _ANY_ELECTRODES or self.settings["new"]:
            # Whole numbers index the electrodes of the checkpoint's own data.
            weights = {key: value for key, value in weights.items() if value.is_floating_point()}
        weights = {key: value for key, value in weights.items() if key not in (matrix, _EEGPT_ELECTRODES)}
        if lacking := pretrained_braindecode.load(self.network, weights, head | {matrix}, source):
            cures = [f"that it is a checkpoint of {self.architecture}"]
            if self.settings["samples"] not in (None, self.shape.samples):
                cures.append(f"the length, with samples: {self.settings['samples']} under Configuratron")
            if self.settings["count"] not in (None, len(self.channels)):
                cures.append(f"its {self.settings['count']} channels, which checkpoint_channels can list")
            raise Dn3idError(
                f"{source} lacks, or has another shape for, {listing(lacking, 3)}. Check {'; and '.join(cures)}."
            )

    def _refuse_unless_classifier(self) -> None:
        if not self.classifies:
            other = " Use SignalJEPA_Contextual, _PreLocal or _PostLocal." if "JEPA" in self.architecture else ""
            raise GivesNoScores(
                f"{self.architecture} is no classifier: it gives a sequence, and not one score for each class.{other}"
            )

    @property
    def head(self) -> nn.Module:  # type: ignore[override]
        return getattr(self.network, "final_layer", None) or list(self.network.children())[-1]

    def keys_of_head(self) -> set[str]:
        also = (*_ALSO_HEAD.get(self.architecture, ()), *self.settings.get("new", ()))
        return super().keys_of_head() | {f"network.{key}" for key in self.network.state_dict() if key.startswith(also)}

    def saved_options(self) -> dict[str, Any]:
        return {"settings": self.settings} if self.settings else {}

    @classmethod
    def preferred_input(cls, options: Mapping[str, Any]) -> InputStyle:
        if "BENDR" in options["architecture"]:  # It was designed for Deep1010's scaling.
            return "as_given"
        if options.get("from_pretrained"):
            return known_checkpoints.pretraining_of(options["architecture"]).input
        return "by_training_data"

    @classmethod
    def published_checkpoint(cls, options: Mapping[str, Any]) -> tuple[str, Path | None] | None:
        source = options.get("from_pretrained")
        return (source, published.local_weights(source, options.get("filename"))) if source else None

    def _run(self, x: torch.Tensor) -> Any:
        x = x if self.mixing is None else self.mixing @ x
        return self.network(x, ch_names=self.channels) if self.architecture == "Labram" else self.network(x)

    def forward(self, x: torch.Tensor, mask: torch.Tensor | None = None) -> torch.Tensor:
        self._refuse_unless_classifier()
        outputs = self._run(x)
        if torch.is_tensor(outputs) and outputs.ndim > 1 and outputs.shape[1] == self.shape.outputs:
            return outputs.flatten(2).mean(dim=2) if outputs.ndim > 2 else outputs
        found = f"an array of {tuple(outputs.shape[1:])}" if torch.is_tensor(outputs) else f"a {type(outputs).__name__}"
        raise GivesNoScores(
            f"{self.architecture} gives {found} for a window, and not {self.shape.outputs} scores. "
            "Leave out any option that makes it return features."
        )

    def embed(self, x: torch.Tensor, mask: torch.Tensor) -> torch.Tensor:
        with head_inputs(self) as embedding:
            self._run(x)
        return embedding()
