"""The gallery from the command line: eegmat people enrolled from their rest files, and named from their
arithmetic files. Then galleries of 16, with the other 8 people as strangers, three times over."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from real_sets import parser, print_table

RATES = ("0.01", "0.05", "0.2")


def dn3id(*arguments: Any) -> str:
    command = [sys.executable, "-m", "dn3id", *map(str, arguments)]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def main() -> None:
    folder = parser(__doc__, "gallery").parse_args().data / "eegmat"
    people = sorted(path.name.split("_")[0] for path in folder.glob("*_1.edf"))
    probes = [folder / f"{person}_2.edf" for person in people]

    def named(gallery: Path, rate: str) -> list[str | None]:
        return [answer["person"] for answer in json.loads(dn3id("identify", gallery, *probes, "--json", "--far", rate))]

    with tempfile.TemporaryDirectory() as name:
        everybody, fewer = Path(name, "everybody"), Path(name, "fewer")
        for person in people:
            dn3id("enroll", everybody, folder / f"{person}_1.edf", "--person", person)
        started = time.perf_counter()
        dn3id("identify", everybody, probes[0])
        print(f"One identify among {len(people)} people: {time.perf_counter() - started:.1f} s")
        counts = {rate: [sum(map(str.__eq__, people, map(str, named(everybody, rate)))), 0, 0] for rate in RATES}
        for strangers in (people[first::3] for first in range(3)):
            fewer.write_bytes(everybody.read_bytes())
            for person in strangers:
                dn3id("forget", fewer, "--person", person)
            for rate in RATES:
                for person, answer in zip(people, named(fewer, rate), strict=True):
                    counts[rate][1] += answer == person
                    counts[rate][2] += person in strangers and answer is not None
    totals = (len(people), 2 * len(people), len(people))
    rows = {
        rate: [f"{count} of {total}" for count, total in zip(own, totals, strict=True)] for rate, own in counts.items()
    }
    print_table(
        ["`--far`", "Named rightly, all enrolled", "Named rightly, two thirds enrolled", "Strangers accepted"], rows
    )


if __name__ == "__main__":
    main()
