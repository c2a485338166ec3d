"""Errors planted in real datasets, and how many of them the audit finds and how many people it accuses falsely.

The similarity of two recordings does not depend on their labels. So each set is read and compared once, by the audit
itself, and its labels are then changed and judged many times. Small labs are random groups of eight of its people.
"""

import argparse
from collections import Counter
from typing import Any

import edfio
import numpy as np
from real_sets import SETS, load, parser, print_table

from dn3id.audit.auditing import audit
from dn3id.audit.findings import Audit, Comparison
from dn3id.audit.judging import judge

PEOPLE = ("mumtaz", "exoskeleton", "graz2b", "braingame", "bissau", "tehran")
DATASETS = (
    {"eegmat": SETS["eegmat"], "feis": SETS["feis"]}
    | {"eegmmidb": {key: value for key, value in SETS["eegmmidb"].items() if key != "exclude_sessions"}}
    | {name: {"toplevel": f"${{EEG_DATA}}/people/{name}", "tlen": 2, "deep1010": False} for name in PEOPLE}
)
TRIES, SMALL_LABS, SMALL = 200, 10, 8


def audited(name: str, arguments: argparse.Namespace, **keys: Any) -> Audit:
    return audit(load({"datasets": {name: DATASETS[name] | keys}}, arguments.out / name, arguments).study_plan)


def plant(comparison: Comparison, tries: int, random: np.random.Generator) -> Counter[str]:
    """Counts over `tries` of each error. A false accusation is a try in which somebody else is named."""
    people, counts = comparison.people, Counter[str]()
    repeated = np.flatnonzero(np.bincount(people) > 1)
    for _ in range(tries if len(repeated) > 1 else 0):
        one, other = random.choice(repeated, 2, replace=False)
        own, theirs = (random.permutation(np.flatnonzero(people == person)) for person in (one, other))
        new = people.max() + 1
        for error, changes, involved in (
            ("swap", {own[0]: other, theirs[0]: one}, {one, other}),
            ("move", {own[0]: other}, {one, other}),
            ("split", dict.fromkeys(own[: len(own) // 2], new), {one, new}),
        ):
            labels = people.copy()
            labels[list(changes)] = list(changes.values())
            judged = judge(comparison.similarity, labels)
            if error == "split":
                counts[error] += any({a, b} == involved for a, b, _ in judged.same)
            else:
                counts[error] += changes.keys() <= {each.recording for each in judged.misfiled}
            named = {person for each in judged.misfiled for person in (labels[each.recording], each.like)}
            counts["false"] += bool(named.union(*(pair[:2] for pair in judged.same)) - involved)
        counts["tries"] += 1
    return counts


def row(results: list[Audit], random: np.random.Generator) -> list[str]:
    comparisons = [each for result in results for each in result.comparisons]
    counts = sum((plant(each, TRIES // len(results), random) for each in comparisons), Counter[str]())
    accusations = sum(each.kind.endswith("_person") for result in results for each in result.findings)
    cells = [str(accusations), f"{sum(each.judged.is_too_unlike for each in comparisons)} of {len(results)}"]
    if not counts["tries"]:
        return [*cells, "", "", "", ""]
    found = [f"{counts[error] / counts['tries']:.0%}" for error in ("swap", "move", "split")]
    return [*cells, *found, f"{counts['false'] / 3 / counts['tries']:.1%}"]


def halved(name: str, arguments: argparse.Namespace) -> str:
    """Where a person has one recording, every eighth is cut in two, and its second half filed under a new name."""
    folder, split = arguments.out.resolve() / f"{name} halved", []
    for number, path in enumerate(sorted((arguments.data / "people" / name).glob("*/*.edf"))):
        person, half = path.parent.name, edfio.read_edf(path).duration // 2
        parts = {person: (0, 2 * half)} if number % 8 else {person: (0, half), f"{person}b": (half, 2 * half)}
        split += [list(parts)] * (len(parts) > 1)
        for filed_under, span in parts.items():
            (folder / filed_under).mkdir(parents=True, exist_ok=True)
            edf = edfio.read_edf(path, lazy_load_data=False)
            edf.slice_between_seconds(*span)
            edf.write(folder / filed_under / path.name)
    findings = audited(name, arguments, toplevel=str(folder)).findings
    accused = [sorted(each.people) for each in findings if each.kind.endswith("_person")]
    found = sum(pair in accused for pair in split)
    return f"{name}: {found} of {len(split)} halved recordings found, {len(accused) - found} false accusations."


def main() -> None:
    arguments, random = parser(__doc__, "audit").parse_args(), np.random.default_rng(0)
    whole, small = {}, {}
    for name in DATASETS:
        result = audited(name, arguments)
        (comparison,) = result.comparisons
        kinds = Counter(each.kind for each in result.findings)
        print(f"{name}: {result.recordings} recordings, {dict(kinds)}", *result.notes, sep="\n  ")
        names = comparison.names
        whole[f"{name}: {len(names)} people, {len(comparison.electrodes)} channels"] = row([result], random)
        groups = (random.permutation(names)[SMALL:].tolist() for _ in range(SMALL_LABS))
        small[name] = row([audited(name, arguments, exclude_people=left) for left in groups], random)
    header = ["Accusations, unchanged", "Too unlike", "Swap found", "Move found", "Split found", "Others accused"]
    print_table(["Whole set", *header], whole)
    print_table([f"{SMALL_LABS} groups of {SMALL} people", *header], small)
    print(halved("bissau", arguments), halved("tehran", arguments), sep="\n")


if __name__ == "__main__":
    main()
