"""What each channel of a recording is, decided once from all the evidence.

In falling order of weight, that is: the type that the file declares; a unit or a rate that EEG cannot have; the label,
read beside the other labels; the transducer; and, for a label that says nothing, what the rest of the recording is.
"""

import re
from collections.abc import Collection, Sequence
from functools import lru_cache
from typing import NamedTuple

from dn3id.channels.caps import bank_members, number_of, numbered_electrodes
from dn3id.channels.labels import EARS, KINDS, parse, site_name
from dn3id.channels.references import Lead, leads_of
from dn3id.channels.sensors import is_other_unit, kind_by_words

Point = tuple[float, float, float]
_SLOWEST_ELECTRODE_HZ = 10
_SLOWEST_UNNAMED_HZ = 50
_FULL_MONTAGE = 8  # Beside this many named electrodes, a channel with another name is an extra.


class Evidence(NamedTuple):
    """What a file says of a channel, beside its label and its type."""

    unit: str = ""
    transducer: str = ""
    sfreq: float | None = None  # As it was recorded, where a file's channels may differ in their rates.
    is_typed: bool = False  # Its type was chosen, and is not the format's default.
    lacks_unit: bool = False  # Its unit is blank or no known voltage, so its values are as stored.


class Channel(NamedTuple):
    kind: str
    name: str  # The label in capitals, without its prefix and its reference.
    electrode: str | None = None  # The one site that it lies at.
    # The sites that it is measured between, under today's names. None stands for the amplifier's reference.
    between: tuple[str, str | None] | None = None
    is_inferred: bool = False  # Neither its type nor a usual label, such as ECG, gave its kind.
    is_unknown: bool = False  # Nothing tells what it is.
    millimetres: float | None = None  # How far it lies from `electrode`, where its position chose that.
    point: Point | None = None  # Its position on the standard head, where its name does not give one.


def _at_site(lead: Lead) -> Channel:
    between = (site_name(lead.name), site_name(lead.against) if lead.against else None)
    if lead.is_bipolar:
        is_ear_to_ear = lead.name in EARS and lead.against in EARS
        return Channel("misc" if is_ear_to_ear else "eeg", f"{lead.name}-{lead.against}", between=between)
    label = parse(lead.name)
    return Channel(label.kind or "eeg", lead.name, label.electrode, between)


def _by_itself(label: str, lead: Lead, evidence: Evidence) -> Channel | None:
    """The channel, if its label or its transducer says what it is."""
    said = parse(label).kind
    if lead.is_bipolar or (said in (None, "eeg", "ref") and parse(lead.name).electrode):
        return _at_site(lead)
    if said is not None:
        return Channel(said, lead.name)
    if kind := parse(lead.name).kind or kind_by_words(lead.name) or kind_by_words(label):
        return Channel(kind, lead.name, is_inferred=True)
    if "EEG" not in evidence.transducer.upper() and (kind := kind_by_words(evidence.transducer)):
        return Channel(kind, lead.name, is_inferred=True)
    return None


def _cannot_be_eeg(evidence: Evidence, slowest: float, everything: Sequence[Evidence]) -> bool:
    """A unit or a rate counts only where other channels have another, since a header may be wrong throughout."""
    if is_other_unit(evidence.unit) and any(other.unit.strip(" \x00").upper().endswith("V") for other in everything):
        return True
    return evidence.sfreq is not None and evidence.sfreq < min(slowest, max(other.sfreq or 0 for other in everything))


def _says_eeg(label: str) -> bool:
    """'EEG 31-REF' does not: that is how a clinical amplifier labels every input."""
    return bool(re.search(r"(?<![A-Z])EEG", label.upper())) and not re.fullmatch(r"(?i)EEG \w+-(REF|LE)", label)


def _with_the_rest(
    labels: Sequence[str], leads: Sequence[Lead], evidence: Sequence[Evidence], known: Sequence[Channel | None]
) -> list[Channel]:
    """The `known` channels, and in place of each None what the whole recording suggests."""
    unknown = [index for index, channel in enumerate(known) if channel is None]
    named = [label for label, channel in zip(labels, known, strict=True) if channel and channel.kind == "eeg"]
    has_sensors = any(channel and channel.is_inferred for channel in known)
    numbered = numbered_electrodes([leads[index].name for index in unknown], len(named), has_sensors=has_sensors)
    # Some amplifiers put EEG before every label, and some give every input one transducer.
    prefix_tells = not any("EEG" in label.upper() for label in named) and not all(map(_says_eeg, labels))
    transducer_tells = len(named) < _FULL_MONTAGE and not all(_says_eeg(facts.transducer) for facts in evidence)
    electrodes = {
        index
        for index in unknown
        if leads[index].name in numbered
        or evidence[index].is_typed
        or (prefix_tells and _says_eeg(labels[index]))
        or (transducer_tells and _says_eeg(evidence[index].transducer))
    }
    is_numbered_cap = bool(numbered) and not named and not has_sensors
    if is_numbered_cap or not (named or electrodes):
        electrodes = set(unknown)

    channels = []
    for index, (lead, channel) in enumerate(zip(leads, known, strict=True)):
        if channel is not None:
            channels.append(channel)
        elif index in electrodes:
            channels.append(Channel("eeg", lead.name))
        elif lead.name in ("E1", "E2"):
            channels.append(Channel("eog", lead.name, is_inferred=True))
        else:
            may_be_eeg = len(named) < _FULL_MONTAGE or (number_of(lead.name) is not None and not lead.name.isdecimal())
            channels.append(Channel("misc", lead.name, is_unknown=may_be_eeg))
    return channels


def is_spacer(label: str) -> bool:
    """A label such as '-' holds a place in a clinical display. MNE numbers repeated labels, which gives '--0'."""
    return bool(re.fullmatch(r"[\W_]*(-[0-9]+)?", label))


def repeated_labels(labels: Sequence[str]) -> dict[str, str]:
    """Each label that MNE numbered because the file repeats it, to the label that the file has."""
    found = {label: match[1] for label in labels if (match := re.fullmatch(r"(.+)-[0-9]{1,2}", label))}
    return {label: bare for label, bare in found.items() if f"{bare}-0" in found and f"{bare}-1" in found}


@lru_cache(maxsize=256)
def channels_of(
    labels: tuple[str, ...],
    declared: tuple[str, ...] = (),
    evidence: tuple[Evidence, ...] = (),
    sites: Collection[str] = (),
) -> tuple[Channel, ...]:
    """`declared` are the file's types. The labels in `sites` are known to mean the 10-10 site that they spell."""
    declared = declared or ("eeg",) * len(labels)
    evidence = evidence or (Evidence(),) * len(labels)
    leads = leads_of(labels)
    banked = bank_members([lead.name for label, lead in zip(labels, leads, strict=True) if label not in sites])
    has_labels = not all(is_spacer(label) for label, kind in zip(labels, declared, strict=True) if kind == "eeg")
    known: list[Channel | None] = []
    for label, kind, lead, facts in zip(labels, declared, leads, evidence, strict=True):
        if kind != "eeg":
            known.append(Channel(kind if kind in KINDS else "misc", lead.name, parse(label).electrode))
            continue
        if has_labels and is_spacer(label):
            channel: Channel | None = Channel("misc", lead.name)
        elif lead.name in banked and label not in sites and not lead.is_bipolar:
            channel = Channel("eeg", lead.name)
        else:
            channel = _by_itself(label, lead, facts)
        slowest = _SLOWEST_ELECTRODE_HZ if channel else _SLOWEST_UNNAMED_HZ
        if (channel is None or channel.kind in ("eeg", "ref")) and _cannot_be_eeg(facts, slowest, evidence):
            channel = Channel("misc", lead.name, is_inferred=True)
        known.append(channel)
    return tuple(_with_the_rest(labels, leads, evidence, known))
