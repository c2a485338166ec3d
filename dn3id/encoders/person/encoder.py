"""The person encoder: band spectra, weighed by what lasts from one recording to the next."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import ClassVar, Self

import numpy as np

from dn3id.encoders.base import Encoder
from dn3id.encoders.packing import pack_covariances, unpack_covariances
from dn3id.encoders.person import spectra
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


def _part(enrolled: Enrolled, columns: slice, scale: np.ndarray | float = 1) -> Enrolled:
    return enrolled._replace(means=enrolled.means[:, columns] * scale, windows=enrolled.windows[:, columns] * scale)


def _emphasis(enrolled: Enrolled) -> np.ndarray:
    """A factor for each value of the whole. Few people cannot show how the many pairs of electrodes vary, so among
    few the spectra count for more."""
    electrodes, bands = len(enrolled.electrodes), spectra.FAMILIES["level"]
    factors = np.ones(enrolled.means.shape[1] - bands, np.float32)
    factors[: bands * (1 + electrodes)] = np.clip(2.5 * electrodes / (enrolled.people.max() + 1), 1, 9) ** 0.5
    return factors


def fit_parts(enrolled: Enrolled, *, shrinkage: float, ridge: float) -> Arrays:
    emphasis = _emphasis(enrolled)
    parts = {
        "whole": fit_kernel(_part(enrolled, _WHOLE, emphasis), shrinkage=shrinkage, ridge=ridge),
        "lasting": fit_kernel(_part(enrolled, _LASTING), shrinkage=_LASTING_SHRINKAGE, ridge=_LASTING_RIDGE),
    }
    named = {f"{part}.{key}": value for part, fitted in parts.items() for key, value in fitted.items()}
    return named | {"emphasis": emphasis}


def outputs_of_parts(vectors: np.ndarray, fitted: Arrays) -> tuple[np.ndarray, np.ndarray]:
    """The regression's outputs for the whole vector, and for its lasting part."""

    def outputs(part: str, values: np.ndarray) -> np.ndarray:
        own = {key.removeprefix(f"{part}."): value for key, value in fitted.items() if key.startswith(f"{part}.")}
        return kernel_outputs(values, own)

    return outputs("whole", vectors[:, _WHOLE] * fitted["emphasis"]), outputs("lasting", vectors[:, _LASTING])


def fused(whole: np.ndarray, lasting: np.ndarray, share: float) -> np.ndarray:
    """Scores from -1 to 1: how nearly the outputs point at each person alone.

    Weak outputs, as from a stranger or an artefact, give scores near 0. Among few people any outputs point at
    somebody, so there they must be stronger.
    """
    outputs, people = whole + share * lasting, whole.shape[1]
    squares = np.vecdot(outputs, outputs)[:, None] + max(0.2, 1.2 / people) ** 2
    return outputs / np.sqrt(squares * (1 - 1 / people))


class PersonEncoder(Encoder):
    """No weight is tied to an electrode, so it takes any montage, and channels that are bipolar or unnamed."""

    weights_file: ClassVar[Path | None] = Path(__file__).with_name("weights.safetensors")
    narrows: ClassVar[bool] = True

    def electrodes_used(self, available: Sequence[str], enrolled: Sequence[str] | None) -> list[str]:
        shared = [name for name in available if enrolled is None or name in enrolled]
        return list(available) if len(available) <= spectra.MOST_ELECTRODES else spectra.kept_electrodes(shared)

    def measure(self, x: np.ndarray, sfreq: float, electrodes: Sequence[str]) -> np.ndarray:
        return _in_blocks(lambda block: spectra.summary(spectra.band_spectra(block, sfreq)), x)

    def vectors(self, statistics: np.ndarray, electrodes: Sequence[str], adapted: Arrays) -> np.ndarray:
        return _in_blocks(lambda block: projected(spectra.families(block), self.weights), statistics)

    def pack(self, x: np.ndarray, sfreq: float, electrodes: Sequence[str]) -> Arrays:
        return pack_covariances(_in_blocks(lambda block: spectra.band_spectra(block, sfreq), x), "spectra")

    def unpack(self, packed: Arrays, electrodes: Sequence[str], wanted: Sequence[str], *, average: bool) -> np.ndarray:
        own = unpack_covariances(packed, "spectra", [electrodes.index(name) for name in wanted])
        return spectra.summary(average_referenced(own) if average or len(wanted) > FEW_ELECTRODES else own)

    def fit(self, enrolled: Enrolled) -> Arrays:
        fitted = fit_parts(enrolled, shrinkage=float(self.weights["shrinkage"]), ridge=float(self.weights["ridge"]))
        # The more electrodes there are, the less is lost when some sit badly.
        return fitted | {"share": np.array(self.weights["share"] / len(enrolled.electrodes))}

    def score(self, vectors: np.ndarray, fitted: Arrays) -> np.ndarray:
        return fused(*outputs_of_parts(vectors, fitted), float(fitted["share"]))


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
