"""The person encoder: band spectra, weighed by what lasts from one recording to the next."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import ClassVar, Self

import numpy as np

from dn3id.encoders.base import Encoder
from dn3id.encoders.packing import pack_covariances, unpack_covariances
from dn3id.encoders.person import spectra
from dn3id.encoders.person.focus import fit_focus, focused
from dn3id.encoders.person.kernel import fit_kernel, kernel_outputs
from dn3id.encoders.scoring import Enrolled
from dn3id.errors import Dn3idError
from dn3id.features.cross_spectra import FEW_ELECTRODES, average_referenced
from dn3id.provenance.record import Arrays

# A vector has two parts, which are scored apart. The lasting part is the head's mean spectrum alone. It says less
# than the whole, but survives a day on which the electrodes sit so differently that the whole is near nobody.
_LASTING, _WHOLE = slice(spectra.FAMILIES["level"]), slice(spectra.FAMILIES["level"], None)
_LASTING_SHRINKAGE, _LASTING_RIDGE = 2.0, 0.02
_BLOCK = 32
SETTINGS = ("shrinkage", "ridge", "share")  # The weights that are single numbers.


def _in_blocks(function: Callable[[np.ndarray], np.ndarray], windows: np.ndarray) -> np.ndarray:
    return np.concatenate([function(windows[start : start + _BLOCK]) for start in range(0, len(windows), _BLOCK)])


def projected(families: Arrays, weights: Arrays) -> np.ndarray:
    """Vectors (windows, size): the lasting part, and then every family."""
    parts = [weights["lasting"] @ families["level"], *(weights[name] @ families[name] for name in spectra.FAMILIES)]
    return np.concatenate([part.reshape(len(part), -1) for part in parts], axis=1)


def _within(part: str, fitted: Arrays) -> Arrays:
    return {key.removeprefix(f"{part}."): value for key, value in fitted.items() if key.startswith(f"{part}.")}


def fit_parts(enrolled: Enrolled, *, shrinkage: float, ridge: float) -> Arrays:
    electrodes = len(enrolled.electrodes)
    whole, lasting = (
        enrolled._replace(means=enrolled.means[:, columns], windows=enrolled.windows[:, columns])
        for columns in (_WHOLE, _LASTING)
    )
    focus = fit_focus(whole)
    whole = whole._replace(
        means=focused(whole.means, focus, electrodes), windows=focused(whole.windows, focus, electrodes)
    )
    parts = {
        "focus": focus,
        "whole": fit_kernel(whole, shrinkage=shrinkage, ridge=ridge),
        "lasting": fit_kernel(lasting, shrinkage=_LASTING_SHRINKAGE, ridge=_LASTING_RIDGE),
    }
    named = {f"{part}.{key}": value for part, fitted in parts.items() for key, value in fitted.items()}
    return named | {
        "electrodes": np.array(electrodes),
        "people": np.array(enrolled.people.max() + 1 + enrolled.left_out),
    }


def outputs_of_parts(vectors: np.ndarray, fitted: Arrays) -> tuple[np.ndarray, np.ndarray]:
    """The regression's outputs for the whole vector, and for its lasting part."""
    whole = focused(vectors[:, _WHOLE], _within("focus", fitted), int(fitted["electrodes"]))
    return (
        kernel_outputs(whole, _within("whole", fitted)),
        kernel_outputs(vectors[:, _LASTING], _within("lasting", fitted)),
    )


def fused(whole: np.ndarray, lasting: np.ndarray, fitted: Arrays, share: float) -> np.ndarray:
    """Scores from -1 to 1: how nearly the outputs point at each person alone.

    The lasting part counts for less with more electrodes, since less is then lost when some sit badly. Weak outputs,
    as from a stranger or an artefact, give scores near 0. Among few people any outputs point at somebody, so there
    they must be stronger.
    """
    outputs = whole + share / fitted["electrodes"] * lasting
    squares = np.vecdot(outputs, outputs)[:, None] + max(0.2, 1.2 / int(fitted["people"])) ** 2
    return outputs / np.sqrt(squares * (1 - 1 / whole.shape[1]))


class PersonEncoder(Encoder):
    """No weight is tied to an electrode, so it takes any montage, and channels that are bipolar or unnamed."""

    weights_file: ClassVar[Path | None] = Path(__file__).with_name("weights.safetensors")
    narrows: ClassVar[bool] = True
    fixed_threshold: ClassVar[float] = 0.25

    def electrodes_used(self, available: Sequence[str], enrolled: Sequence[str] | None) -> list[str]:
        shared = [name for name in available if enrolled is None or name in enrolled]
        return list(available) if len(available) <= spectra.MOST_ELECTRODES else spectra.kept_electrodes(shared)

    def measure(self, x: np.ndarray, sfreq: float, electrodes: Sequence[str]) -> np.ndarray:
        return _in_blocks(lambda block: spectra.measured(block, sfreq), x)

    def vectors(self, statistics: np.ndarray, electrodes: Sequence[str], adapted: Arrays) -> np.ndarray:
        return _in_blocks(lambda block: projected(spectra.families(block), self.weights), statistics)

    def pack(self, x: np.ndarray, sfreq: float, electrodes: Sequence[str]) -> Arrays:
        return pack_covariances(_in_blocks(lambda block: spectra.band_spectra(block, sfreq), x), "spectra")

    def unpack(self, packed: Arrays, electrodes: Sequence[str], wanted: Sequence[str], *, average: bool) -> np.ndarray:
        own = unpack_covariances(packed, "spectra", [electrodes.index(name) for name in wanted])
        return spectra.summary(average_referenced(own) if average or len(wanted) > FEW_ELECTRODES else own)

    def fit(self, enrolled: Enrolled) -> Arrays:
        return fit_parts(enrolled, shrinkage=float(self.weights["shrinkage"]), ridge=float(self.weights["ridge"]))

    def score(self, vectors: np.ndarray, fitted: Arrays) -> np.ndarray:
        return fused(*outputs_of_parts(vectors, fitted), fitted, float(self.weights["share"]))


class RetrainedEncoder(PersonEncoder):
    """The same encoder, with weights from a user's own data."""

    weights_file: ClassVar[Path | None] = None

    @classmethod
    def of(cls, weights: Arrays) -> Self:
        shapes = {name: (bands, bands) for name, bands in spectra.FAMILIES.items()}
        for name, shape in (shapes | {"lasting": shapes["level"]} | dict.fromkeys(SETTINGS, ())).items():
            if name not in weights or weights[name].shape != shape or not np.isfinite(weights[name]).all():
                raise Dn3idError(f"the person encoder's weight '{name}' is missing or damaged. Restore it from a copy.")
        encoder = cls()
        encoder.weights = weights
        return encoder
