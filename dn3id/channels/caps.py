"""Caps whose electrodes are numbered: BioSemi's banks, geodesic nets, and plain Ch1 to Ch64.

The names here are in capitals, without prefix or reference.
"""

import re
from collections import defaultdict
from collections.abc import Sequence

from dn3id.channels.labels import is_site, parse, without_prefix

_BANK_SIZE = 32
_IN_BANK = re.compile(r"([A-H])([1-9][0-9]?)")
_LAST_SITE = {"A": 2, "C": 6, "F": 10}  # A2, C6 and F10 are sites of the 10-10 system, and A3, C7 and F11 are not.
_NUMBERED = re.compile(r"(E|EL|ELEC|ELECTRODE|EEG|CH|CHAN|CHANNEL|)[ _#-]?([0-9]{1,4})")
_MANY, _FEWEST_IN_A_BANK = 8, 3
_SPELT_IN_BANK = re.compile(r"([A-H])[-_ ]?0?([1-9][0-9]?)")
_IN_BANK_AND_SITE = re.compile(r"(\w+?)[-_ :(]+(\w+)\)?")
_FIRST_BOX = "1-"
_BIOSEMI_BY_BANKS = {"AB": "biosemi64", "ABCD": "biosemi128", "ABCDE": "biosemi160", "ABCDEFGH": "biosemi256"}
_GEODESIC_BY_SIZE = {
    32: "GSN-HydroCel-32",
    64: "GSN-HydroCel-65_1.0",
    128: "GSN-HydroCel-129",
    256: "GSN-HydroCel-257",
}
_VERTEX = ("VREF", "VERTEX REFERENCE", "E1001")
# The electrodes that studies with geodesic nets take for the 10-20 sites. They are not always the nearest.
_SITES = "FP1 FP2 F7 F3 FZ F4 F8 T7 C3 C4 T8 P7 P3 PZ P4 P8 O1 OZ O2"
_GEODESIC_AT_SITES = {
    "GSN-HydroCel-129": (22, 9, 33, 24, 11, 124, 122, 45, 36, 104, 108, 58, 52, 62, 92, 96, 70, 75, 83),
    "GSN-HydroCel-257": (37, 18, 47, 36, 21, 224, 2, 69, 59, 183, 202, 96, 87, 101, 153, 170, 116, 126, 150),
}
# MNE names the electrodes of these caps by their sites, in the order of BioSemi's numbers.
_NUMBERED_IN_ORDER = ("biosemi16", "biosemi32", "biosemi64")


def _site_beside_number(labels: Sequence[str]) -> dict[str, str]:
    """Labels such as 'A1-Fp1' or 'Fp1 (A1)', each to its site, if the whole cap is labelled so."""
    pairs = {label: found.groups() for label in labels if (found := _IN_BANK_AND_SITE.fullmatch(without_prefix(label)))}
    for number, site in ((0, 1), (1, 0)):
        fitting = {label: pair for label, pair in pairs.items() if _IN_BANK.fullmatch(pair[number])}
        sites = {label: pair[site] for label, pair in fitting.items() if is_site(pair[site])}
        telling = {fitting[label][number] for label in sites if not is_site(fitting[label][number])}
        # A cap that is measured against a few of its own electrodes has more numbers than such sites.
        if len(telling) >= _MANY and len(set(sites.values())) == len(sites) and not bank_members(list(sites.values())):
            return sites
    return {}


def plain_labels(labels: Sequence[str]) -> list[str]:
    """One spelling for caps numbered by banks: 'A01', 'A-1' and '1-A1' give 'A1', and 'A1-Fp1' gives 'FP1'."""
    boxes = [label[:2] for label in labels if re.match(r"[1-8]-[A-Z]", label)]
    if len(boxes) >= _MANY and set(boxes) == {_FIRST_BOX}:  # BioSemi numbers its boxes where they could be chained.
        labels = [label.removeprefix(_FIRST_BOX) for label in labels]
    numbers = {label: found for label in labels if (found := _SPELT_IN_BANK.fullmatch(parse(label).core))}
    respelt = {label: found[1] + found[2] for label, found in numbers.items() if found[0] != found[1] + found[2]}
    plain = respelt if len(respelt) >= _MANY else _site_beside_number(labels)
    return [plain.get(label, label) for label in labels]


def bank_members(names: Sequence[str]) -> set[str]:
    """The names that number an electrode within a bank. Among them, C3 is not the 10-20 site, and A1 is no ear."""
    banks: dict[str, dict[str, int]] = defaultdict(dict)
    for name in names:
        if (found := _IN_BANK.fullmatch(name)) and int(found[2]) <= _BANK_SIZE:
            banks[found[1]][name] = int(found[2])
    # The names that can be nothing else. E1 may be a geodesic net's, or an eye's, and G2 a reference.
    telling = {
        bank: sum(number > _LAST_SITE.get(bank, 0) for number in members.values()) for bank, members in banks.items()
    }
    evidence = sum(count for bank, count in telling.items() if bank not in "EG")
    sites = sum(bool(parse(name).electrode) and not _IN_BANK.fullmatch(name) for name in names)
    is_whole_cap = evidence >= 2 and sites == 0
    if not is_whole_cap and evidence < _MANY and evidence <= sites and telling.get("A", 0) < _FEWEST_IN_A_BANK:
        return set()
    return {
        name
        for bank, members in banks.items()
        if is_whole_cap or telling[bank] >= _FEWEST_IN_A_BANK
        for name in members
    }


def number_of(name: str) -> int | None:
    """E12, CH12 and 012 give 12."""
    found = _NUMBERED.fullmatch(name)
    return int(found[2]) if found else None


def numbered_electrodes(names: Sequence[str], named: int, *, has_sensors: bool) -> set[str]:
    """Which of these names, which say nothing themselves, are numbered electrodes beside `named` known ones.

    Beside a sleep study's named electrodes and sensors, a few numbered inputs may as well be further sensors.
    """
    is_sleep_study = has_sensors and named > 0
    families: dict[str, dict[str, int]] = defaultdict(dict)
    for name in names:
        if found := _NUMBERED.fullmatch(name):
            families[found[1]][name] = int(found[2])
    electrodes: set[str] = set()
    for prefix, family in families.items():
        if prefix == "E":
            is_cap = max(family.values()) > 2 or not named  # Sleep studies call the eyes E1 and E2.
        elif named < min(_MANY, len(family)) and not is_sleep_study:
            is_cap = True
        else:  # Clinical amplifiers give their spare inputs bare numbers, which follow those of the electrodes.
            is_cap = len(family) >= _MANY and (bool(prefix) or min(family.values()) <= 4)
        if is_cap:
            electrodes |= set(family)
    with_digits = {name for name in names if re.search("[0-9]", name)}
    fewest = _BANK_SIZE if is_sleep_study else max(_MANY, 4 * named)
    if named < _MANY and len(with_digits) >= fewest:  # A maker's own scheme, such as 1L or R4.
        electrodes |= with_digits
    return electrodes


def likely_montage(names: Sequence[str]) -> str | None:
    """The montage of MNE's that a cap with these names usually has."""
    if members := bank_members(names):
        banks = "".join(sorted({name[0] for name in members}))
        if banks == "A":
            return "biosemi16" if max(int(name[1:]) for name in members) <= 16 else "biosemi32"
        return _BIOSEMI_BY_BANKS.get(banks)
    prefix = "E?" if set(names) & set(_VERTEX) else "E"  # Net Station exports 'EEG 12' and 'EEG VREF' to EDF.
    numbers = [int(found[1]) for name in names if (found := re.fullmatch(prefix + "([0-9]{1,3})", name))]
    for size, montage in _GEODESIC_BY_SIZE.items():
        if len(numbers) > size / 2 and 0.9 * size < max(numbers) <= size + 1:
            return montage
    return None


def customary_sites(names: Sequence[str]) -> set[tuple[str, str]]:
    """The electrodes of a cap with these names that are usually taken for 10-20 sites, each with its site."""
    numbers = _GEODESIC_AT_SITES.get(likely_montage(names) or "", ())
    return {(f"E{number}", site) for number, site in zip(numbers, _SITES.split(), strict=False)}


def other_names(montage: str, names: Sequence[str]) -> dict[str, str]:
    """What recordings call the electrodes that a montage of MNE's has these `names` for."""
    if montage in _NUMBERED_IN_ORDER:
        return {f"{'AB'[place // _BANK_SIZE]}{place % _BANK_SIZE + 1}": name for place, name in enumerate(names)}
    if montage.startswith("GSN") and "CZ" in names:
        return dict.fromkeys((f"E{len(names)}", *_VERTEX), "CZ")
    return {}
