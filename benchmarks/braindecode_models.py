"""Every braindecode model, on simulated noise: it trains, predicts, embeds, saves and loads, or is refused at once.

It exits with 1 if any model does neither. REVE and STEEGFormer fetch a table of electrodes from the hub when they are
built; with HF_HUB_OFFLINE=1 REVE is not tried, and STEEGFormer goes without.
"""

import argparse
import os
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

import dn3id
from dn3id.models.zoo import architectures

CHANNELS = "Fp1 Fp2 F7 F3 Fz F4 F8 T3 C3 Cz C4 T4 T5 P3 Pz P4 T6 O1 O2".split()  # noqa: SIM905
CLASSES = 3
# The largest are made smaller, so that the whole list takes a few minutes on one core.
SMALLER = {
    "BENDR": {"encoder_h": 32, "contextualizer_hidden": 32, "transformer_layers": 1},
    "InterpolatedBENDR": {"encoder_h": 32, "contextualizer_hidden": 32, "transformer_layers": 1},
    "ZUNA": {"n_layers": 1},
}


class Counting(dn3id.Classification):
    def step(self, batch: dn3id.Batch) -> object:
        self.has_stepped = True
        return super().step(batch)


def simulated(name: str) -> dn3id.Dataset:
    channels, sfreq, samples = (["Cz"], 100, 3000) if name == "AttnSleep" else (CHANNELS, 200, 800)
    noise = np.random.default_rng(0).normal(0, 1e-5, (CLASSES, len(channels), samples))
    return dn3id.from_arrays(noise, sfreq=sfreq, channels=channels, thinker=list("abc"))


def outcome(name: str) -> str:
    data, process = simulated(name), Counting(model={"name": name} | SMALLER.get(name, {}), epochs=1)
    try:
        scores = process.fit(data).predict(data)
    except dn3id.Dn3idError as error:
        if hasattr(process, "has_stepped"):
            raise
        return f"refused: {error}"
    if scores.shape != (len(data), CLASSES) or not np.isfinite(scores).all():
        raise ValueError(f"it predicts {scores!r}")
    with tempfile.TemporaryDirectory() as folder:
        process.save(Path(folder))
        np.testing.assert_allclose(dn3id.load_model(folder, trust=True).predict(data), scores, atol=1e-5)
    return f"works, with an embedding of {process.embed(data).shape[1]}"


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("names", nargs="*", help="the models to try; all, if none is given")
    warnings.simplefilter("ignore")
    failed = []
    for name in options.parse_args().names or architectures():
        try:
            said = "not tried offline" if name == "REVE" and os.environ.get("HF_HUB_OFFLINE") == "1" else outcome(name)
        except Exception as error:  # Whatever goes wrong is the finding.
            said = f"FAILS with {type(error).__name__}: {error}"
            failed.append(name)
        print(f"{name}: {' '.join(said.split())}", flush=True)
    sys.exit(f"These fail: {', '.join(failed)}" if failed else 0)


if __name__ == "__main__":
    main()
