"""MOMENT (Goswami et al. 2024), as a module over the T5 encoder of the transformers library."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar, Literal

import torch
from torch import nn

from dn3id.config.types import Probability
from dn3id.errors import Dn3idError, listing, require
from dn3id.models import published
from dn3id.models.base import Model
from dn3id.models.kinds import Shape

_KEPT_SETTINGS = ("seq_len", "patch_len", "add_positional_embedding", "value_embedding_bias", "patch_dropout")
_T5_SETTINGS = """
    d_model d_kv d_ff num_layers num_heads relative_attention_num_buckets relative_attention_max_distance
    dropout_rate layer_norm_epsilon feed_forward_proj
"""


def _source(size: str, folder: str | None) -> str:
    return folder or f"AutonLab/MOMENT-1-{size}"


def _checkpoint(source: str) -> tuple[dict[str, Any], dict[str, torch.Tensor]]:
    files = published.find(source)
    config = files.config()
    if not isinstance(config.get("t5_config"), dict):
        raise Dn3idError(f"{files.config_file} has no t5_config, so it is not MOMENT's. Check `checkpoint`.")
    settings = {key: config[key] for key in _KEPT_SETTINGS if key in config}
    settings["t5"] = {key: value for key, value in config["t5_config"].items() if key in _T5_SETTINGS.split()}
    return settings, files.weights()


class Moment(Model):
    """Each channel is normalised, cut into patches and encoded alone. The embedding is the mean of them all."""

    any_length: ClassVar[bool] = True

    def __init__(
        self,
        shape: Shape,
        *,
        size: Literal["small", "base", "large"] = "small",
        checkpoint: str | None = None,
        dropout: Probability = 0.1,
        gradient_checkpointing: bool = True,
        settings: dict[str, Any] | None = None,  # Of a saved model, whose weights come from its own file.
    ) -> None:
        super().__init__(shape)
        transformers = require("transformers", "moment")
        self.settings, weights = (settings, None) if settings else _checkpoint(_source(size, checkpoint))
        t5 = transformers.T5Config(**self.settings["t5"], vocab_size=1, eos_token_id=None, use_cache=False)
        if max(t5.d_model, t5.d_ff, t5.d_kv * t5.num_heads) > 16_384 or t5.num_layers > 48:
            raise Dn3idError("the MOMENT settings describe a larger encoder than any that is published.")
        self.encoder = transformers.T5EncoderModel(t5).get_encoder()
        if gradient_checkpointing:  # Training keeps each layer's input alone, and computes the rest again.
            self.encoder.gradient_checkpointing_enable({"use_reentrant": False})
        self.encoder.embed_tokens = None  # There are no tokens.
        self.patch = self.settings.get("patch_len", 8)
        self.patches = nn.Linear(self.patch, t5.d_model, bias=self.settings.get("value_embedding_bias", False))
        self.patch_dropout = nn.Dropout(self.settings.get("patch_dropout", 0.1))
        self.head = nn.Sequential(nn.Dropout(dropout), nn.Linear(t5.d_model, shape.outputs))
        if weights is not None:
            self._load(weights)

    def _load(self, weights: dict[str, torch.Tensor]) -> None:
        renamed = {key.replace("patch_embedding.value_embedding.", "patches."): value for key, value in weights.items()}
        wanted = {key: value for key, value in self.state_dict().items() if not key.startswith("head.")}
        if faulty := [key for key, value in wanted.items() if key not in renamed or renamed[key].shape != value.shape]:
            raise Dn3idError(f"the MOMENT checkpoint lacks, or has another shape for, {listing(faulty, 3)}.")
        self.load_state_dict({key: renamed[key] for key in wanted}, strict=False)

    def saved_options(self) -> dict[str, Any]:
        return {"settings": self.settings}

    @classmethod
    def published_checkpoint(cls, options: Mapping[str, Any]) -> tuple[str, Path | None]:
        source = _source(options.get("size", "small"), options.get("checkpoint"))
        return source, published.local_weights(source)

    def embed(self, x: torch.Tensor, mask: torch.Tensor) -> torch.Tensor:
        series = x[mask]
        series = (series - series.mean(dim=1, keepdim=True)) / (series.std(dim=1, keepdim=True, correction=0) + 1e-5)
        # MOMENT pads on the left to its sequence length and masks every patch that holds padding. Masked
        # patches are never attended to, so leaving them out gives the same values, if positions are kept.
        count = series.shape[1] // self.patch
        tokens = self.patches(series[:, -count * self.patch :].reshape(len(series), count, self.patch))
        if self.settings.get("add_positional_embedding", True):
            last = max(self.settings.get("seq_len", 512) // self.patch, count)
            steps = torch.arange(0, tokens.shape[-1], 2, device=x.device) / tokens.shape[-1]
            angles = torch.arange(last - count, last, device=x.device)[:, None] * 1e-4**steps
            tokens = tokens + torch.stack([angles.sin(), angles.cos()], dim=-1).flatten(1)
        encoded = self.encoder(inputs_embeds=self.patch_dropout(tokens)).last_hidden_state.mean(dim=1)
        sums = encoded.new_zeros(len(x), encoded.shape[1]).index_add(0, mask.nonzero()[:, 0], encoded)
        return sums / mask.sum(dim=1, keepdim=True)
