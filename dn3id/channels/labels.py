"""What a channel label says: which electrode, and what kind of signal. Labels are parsed, never guessed at."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
KINDS = ("eeg", "eog", "ref", "ecg", "emg", "resp", "stim", "misc")
# Kinds that are potentials on the head, measured against the same reference.
HEAD_KINDS = ("eeg", "eog", "ref")
EARS = ("A1", "A2", "M1", "M2")

_REGIONS = "N|NFP|FP|AFP|AF|AFF|F|FFC|FFT|FC|FT|FCC|FTT|C|T|CCP|TTP|CP|TP|CPP|TPP|P|PPO|PO|POO|O|OI|I"
_ELECTRODE = re.compile(rf"({_REGIONS})(Z|10|[1-9])H?")
_REFERENCES = {"A1": "A1", "A2": "A2", "M1": "A1", "M2": "A2", "REF": "REF"}
_AGAINST_REFERENCE = re.compile(r"[-:_ ] ?(REF|LE|AR|AV|AVG|AVE|CAR|A1|A2|M1|M2|A1A2|M1M2|LM)$")
_KIND_PATTERNS = {
    "stim": r"(STI|STIM)\b.*|STI\d+|STATUS|.*TRIG(GER)?S?\d*|MARKERS?\d*|MARKERVALUEINT|EVENTS?",
    "eog": r".*EOG.*|[LR]OC",
    "ecg": r".*E[CK]G.*",
    "emg": r".*EMG.*",
    "resp": r"RESP.*",
    "misc": r"(CQ|EQ|POW|MOT|PM)[._].*|(POL|SAO2|SPO2|DIG|TEMP|MISC|ACC|GYRO|PHOTIC|PULSE|TIME|MARKER).*|.*AUX.*"
    r"|(DC|SP|PG|EXG|EX)\d+|IBI|BURSTS|SUPPR|COUNTER|INTERPOLATED|BATTERY.*|RAW_?CQ|KEYB|MOUSE",
}
BAND_POWER = "band power"
# What headsets record beside EEG. A label has one of these meanings if any of its words fits.
_OTHER_MEASURES = {
    BAND_POWER: r"(LOW|HIGH|MID)?(DELTA|THETA|ALPHA|BETA|GAMMA)[LH]?|POW|POWER|PSD",
    "motion": r"(ACC|ACCEL|ACCELEROMETER|ACCELERATION|GYR|GYRO|GYROSCOPE|MAG|MAGNETOMETER)[XYZ]?|[AG][XYZ]|MOT|MOTION"
    r"|IMU|QUATERNION|ROLL|PITCH|YAW",
    "battery": r"BATT?|BATTERY",
    "contact quality": r"CQ|EQ|HSI|QUALITY|CONTACT|IMPEDANCE|RESISTANCE|POOR|HEADBAND|BAND|VALID|VALIDATION|RSSI",
    "a counter": r"COUNTER|COUNT|INDEX|IDX|SEQ|SEQUENCE|PACKET|PACKAGE|FRAME",
    "a clock": r"TIME|TIMESTAMPS?|DATE|DATETIME|CLOCK|MILLIS|MICROS|ELAPSED|UNIX",
    "a label": r"LABELS?|CLASS|TARGET|CONDITION",
    "another measure": r"PPG|EDA|GSR|BPM|HR|HEART|TEMPERATURE|OPTICS|ATTENTION|MEDITATION|MELLOW|CONCENTRATION",
}


class Label(NamedTuple):
    electrode: str | None  # As the label spells it, in capitals: T3 stays T3.
    kind: str | None  # None: the label does not say.
    core: str  # The label without type prefix, padding and reference.


def other_measure(label: str) -> str | None:
    """What a label says that it holds in place of a potential: 'GyroX' gives 'motion'."""
    words = [word.upper() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", label)]
    fitting = (name for name, pattern in _OTHER_MEASURES.items() if any(re.fullmatch(pattern, word) for word in words))
    return next(fitting, None)


def without_prefix(label: str) -> str:
    """'EEG Fp1-Ref.' gives 'FP1-REF'."""
    return re.sub(r"^(EEG|RAW)[ ._:-]+", "", label.upper().strip(" .\x00"))


def is_site(name: str) -> bool:
    """Whether a name in capitals is a place on the scalp, an ear or a mastoid."""
    return bool(_ELECTRODE.fullmatch(name)) or name in EARS


def site_name(name: str) -> str:
    """One name for each site: T3 gives T7, and M1 gives A1."""
    return OLD_NAMES.get(name) or _REFERENCES.get(name, name)


@lru_cache(maxsize=4096)
def parse(label: str) -> Label:
    text = without_prefix(label)
    core = _AGAINST_REFERENCE.sub("", text).strip(" .")
    if _ELECTRODE.fullmatch(core) and core not in ("T1", "T2"):  # T1 and T2 have no 10-10 name.
        return Label(core, "eeg", core)
    if core in _REFERENCES:  # A2-A1 is a derivation, not the electrode A2.
        derived = text[len(core) + 1 :].strip() in EARS
        return Label(None, "misc", text) if derived else Label(_REFERENCES[core], "ref", core)
    pair = [part.strip() for part in core.split("-")]
    if len(pair) == 2 and all(_ELECTRODE.fullmatch(part) for part in pair):
        return Label(None, "eeg", core)  # Bipolar: EEG, but on no one electrode.
    kind = next((kind for kind, pattern in _KIND_PATTERNS.items() if re.fullmatch(pattern, core)), None)
    return Label(None, kind or ("misc" if other_measure(label) else None), core)


def without_common_reference(labels: Sequence[str]) -> tuple[str, ...]:
    """'EEG P3-Pz' and 'EEG C3-Pz' give 'P3' and 'C3', if every scalp channel is measured against that one electrode.

    Any other labels, such as those of a bipolar montage, are returned as they are.
    """
    scalp = [parse(label) for label in labels if parse(label).kind == "eeg"]
    references = {label.core.partition("-")[2].strip() for label in scalp}
    if len(scalp) < 2 or len(references) > 1 or not (reference := references.pop()):
        return tuple(labels)
    against = re.compile(rf"(?i)\s*(?:EEG[ ._:-]+)?(.+?) *- *{reference}[ .]*")
    names = tuple(found[1] if (found := against.fullmatch(label)) else label for label in labels)
    return names if len(set(names)) == len(names) else tuple(labels)


def identity(label: str) -> str:
    """What two labels share when they name the same channel: 'EEG T3-REF' and 'T7..' give 'T7'."""
    electrode = parse(label).electrode
    return OLD_NAMES.get(electrode, electrode) if electrode else label.strip().upper()


def kinds_of(labels: Sequence[str], declared: Sequence[str]) -> tuple[str, ...]:
    """A first guess at each channel's kind, from the file's word for it and from its label alone.

    It chooses the channels that a recording's marks are computed from. Models and galleries store those marks, so
    it must not change. The kinds that a dataset has come from `dn3id.channels.kinds`.
    """
    lettered = {"A3", "A4", "B1", "B2"} <= {parse(label).core for label in labels}
    said: list[str | None] = []
    for label, kind in zip(labels, declared, strict=True):
        if kind != "eeg":
            said.append(kind if kind in KINDS else "misc")
        elif lettered and re.fullmatch(r"[A-H]\d+", parse(label).core):
            said.append("eeg")
        else:
            said.append(parse(label).kind)
    numbered = said.count("eeg") < min(8, said.count(None))
    return tuple(kind or ("eeg" if numbered else "misc") for kind in said)
