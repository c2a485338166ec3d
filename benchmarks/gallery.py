"""The gallery: eegmat people enrolled from their rest files, and named from their arithmetic files.

First everybody, from the command line. Then 60 random galleries of each size, with eight others as strangers.
"""

import json
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from real_sets import parser, print_table

import dn3id

RATES = (0.01, 0.05, 0.2)
SIZES = (16, 6)
STRANGERS = 8


def command(*arguments: Any) -> str:
    line = [sys.executable, "-m", "dn3id", *map(str, arguments)]
    return subprocess.run(line, check=True, capture_output=True, text=True).stdout


def tried(gallery: Any, enrolled: np.ndarray, probes: list[Path]) -> Iterator[tuple[str, tuple[float, float]]]:
    """The probes are those of the enrolled people, in order, and then the strangers'."""
    for rate in RATES:
        found = np.array([decision.person or "" for decision in gallery.identify(probes, far=rate)])
        own, strange = found[: len(enrolled)], found[len(enrolled) :]
        yield f"`identify --far {rate}`", (np.mean(own == enrolled), np.mean(strange != ""))
    true, false = (gallery.verify(probe, person=enrolled[0]).accepted for probe in (probes[0], probes[-1]))
    yield "`verify --far 0.01`", (true, false)


def main() -> None:
    folder = parser(__doc__, "gallery").parse_args().data / "eegmat"
    warnings.simplefilter("ignore", dn3id.Dn3idWarning)
    people = np.array(sorted(path.name.split("_")[0] for path in folder.glob("*_1.edf")))
    probes, random = [folder / f"{person}_2.edf" for person in people], np.random.default_rng(0)
    shares: dict[str, list[tuple[float, float]]] = {}
    with tempfile.TemporaryDirectory() as scratch:
        everybody, fewer = Path(scratch, "everybody"), dn3id.Gallery(Path(scratch, "fewer"))
        for person in people:
            command("enroll", everybody, folder / f"{person}_1.edf", "--person", person)
        started = time.perf_counter()
        command("identify", everybody, probes[0])
        print(f"One identify among {len(people)} people: {time.perf_counter() - started:.1f} s")
        answers = json.loads(command("identify", everybody, *probes, "--json"))
        first = sum(people == [answer["ranking"][0]["person"] for answer in answers])
        named = [answer["person"] for answer in answers]
        print(f"Ranked first: {first}. Named rightly: {sum(people == named)}. Rejected: {named.count(None)}.")
        for size in SIZES * 60:
            fewer.path.write_bytes(everybody.read_bytes())
            order = random.permutation(len(people))
            for person in people[order[size:]]:
                fewer.forget(person)
            for name, pair in tried(fewer, people[order[:size]], [probes[each] for each in order[: size + STRANGERS]]):
                shares.setdefault(f"{size} people, {name}", []).append(pair)
    rows = {name: [f"{share:.1%}" for share in np.mean(own, axis=0)] for name, own in shares.items()}
    print_table(["", "The right person accepted", "Strangers accepted"], rows)


if __name__ == "__main__":
    main()
