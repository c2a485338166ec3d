"""The gallery: eegmat people enrolled from their rest files, and named from their arithmetic files.

First everybody, from the command line. Then 60 random galleries of two thirds, with the others as strangers.
"""

import json
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from real_sets import parser, print_table

import dn3id

RATES = (0.01, 0.05, 0.2)


def command(*arguments: Any) -> str:
    line = [sys.executable, "-m", "dn3id", *map(str, arguments)]
    return subprocess.run(line, check=True, capture_output=True, text=True).stdout


def main() -> None:
    folder = parser(__doc__, "gallery").parse_args().data / "eegmat"
    warnings.simplefilter("ignore", dn3id.Dn3idWarning)
    people = np.array(sorted(path.name.split("_")[0] for path in folder.glob("*_1.edf")))
    probes, random = [folder / f"{person}_2.edf" for person in people], np.random.default_rng(0)
    rates: dict[float, list[tuple[float, float]]] = {rate: [] for rate in RATES}
    with tempfile.TemporaryDirectory() as name:
        everybody, fewer = Path(name, "everybody"), dn3id.Gallery(Path(name, "fewer"))
        for person in people:
            command("enroll", everybody, folder / f"{person}_1.edf", "--person", person)
        started = time.perf_counter()
        command("identify", everybody, probes[0])
        print(f"One identify among {len(people)} people: {time.perf_counter() - started:.1f} s")
        answers = json.loads(command("identify", everybody, *probes, "--json"))
        first = sum(people == [answer["ranking"][0]["person"] for answer in answers])
        named = [answer["person"] for answer in answers]
        print(f"Ranked first: {first}. Named rightly: {sum(people == named)}. Rejected: {named.count(None)}.")
        for _ in range(60):
            fewer.path.write_bytes(everybody.read_bytes())
            strange = random.permutation(len(people)) < len(people) // 3
            for person in people[strange]:
                fewer.forget(person)
            for rate in RATES:
                found = np.array([decision.person or "" for decision in fewer.identify(probes, far=rate)])
                rates[rate].append((np.mean((found == people)[~strange]), np.mean(found[strange] != "")))
    rows = {str(rate): [f"{share:.1%}" for share in np.mean(own, axis=0)] for rate, own in rates.items()}
    print_table(["`--far`", "Enrolled people named rightly", "Strangers accepted"], rows)


if __name__ == "__main__":
    main()
