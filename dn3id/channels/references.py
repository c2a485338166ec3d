"""What each label is measured against. Only the other labels tell a common reference from a derivation."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from dn3id.channels.caps import plain_labels
from dn3id.channels.labels import EARS, is_site, parse, without_prefix

_NAME_AND_SUFFIX = re.compile(r"([A-Z0-9]+)[-\u2013:/_ (\[]+(.*?[A-Z].*?)[)\] ]*")
_JOINED_TO_REFERENCE = re.compile(r"([A-Z]+(?:Z|[0-9]+))([AM][12]|REF|AVG)")  # C4M1
_LIKE_A_REFERENCE = re.compile(r".*(REF|AVG|AVE|LINK|EARS|MAST).*|[AM][12]\W*[AM]?[12].*|G[12]")


class Lead(NamedTuple):
    name: str  # The label without its prefix and its reference.
    against: str | None = None  # The site that the label names as its reference. None: the amplifier's own.
    is_bipolar: bool = False


def _split(label: str) -> tuple[str, str]:
    text = without_prefix(label)
    if "-" in parse(label).core and parse(label).kind == "eeg":  # FP1-F7-REF
        text = parse(label).core
    found = _NAME_AND_SUFFIX.fullmatch(text) or _JOINED_TO_REFERENCE.fullmatch(text)
    return (found[1], found[2].strip(" .")) if found else (text, "")


def _common_references(labels: Sequence[str]) -> set[str]:
    """The suffixes that name a reference, such as M1REF, CS2, or PZ where most electrodes are measured against it."""
    named = {parse(label).electrode for label in labels}
    splits = [_split(label) for label in labels if parse(label).kind in (None, "eeg") and not parse(label).electrode]
    suffixes = Counter(suffix for name, suffix in set(splits) if suffix and is_site(name) and name not in named)
    pairs = sum(count for suffix, count in suffixes.items() if is_site(suffix))
    common = {suffix for _, suffix in splits if _LIKE_A_REFERENCE.fullmatch(suffix)}
    for suffix, count in suffixes.items():
        if not is_site(suffix):
            is_common = count >= 2
        else:
            is_common = suffix in EARS or count == pairs >= 2 or (count >= 3 and count > pairs / 2)
        if is_common:
            common.add(suffix)
    return common


def leads_of(labels: Sequence[str]) -> list[Lead]:
    labels = plain_labels(labels)
    common = _common_references(labels)
    leads = []
    for label in labels:
        name, suffix = _split(label)
        against = suffix if is_site(suffix) else None
        if parse(label).electrode:
            leads.append(Lead(parse(label).core, against))
        elif suffix in common and not (name in EARS and suffix in EARS):
            leads.append(Lead(name, against))
        elif is_site(name) and against:
            leads.append(Lead(name, against, is_bipolar=True))
        else:
            leads.append(Lead(parse(label).core))
    return leads
