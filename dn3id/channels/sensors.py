"""How the sensors of a sleep study or a clinic are known: by their labels, their transducers and their units."""

import re

# A label or a transducer has a kind if one of its words fits. The first kind that fits counts.
_WORDS = {
    "misc": r"SPO|SAO|OSAT|SAT|OX|OXI\w*|OXY\w*|\w*PLETH|PULSE?|PRATE|PR|HR|HEARTRATE|RATE|BPM|RR|PTT|BP|PH"
    r"|POS|POSITION|BODY\w*|\w*LAGE|LIGHTS?|LICHT|LUX|SNOR\w*|SCHNARCH\w*|RONFL\w*|SOUND|MIC|MICRO\w*|AUDIO|PHONO"
    r"|ACTIVITY|ACTI\w*|MOVE\w*|GRAVITY|ELEVATION|TEMP\w*|LEAK|PHOTO\w*|VNS|ERG|PLET|DHR"
    r"|DIN|TTL|POSIZIONE|HERZ\w*|UNUSED|SPARE|EMPTY|NONE|OFF|NC|DUMMY|GND|GROUND",
    "resp": r"\w*FLOW|\w*FLUSSO?|FLUX|AIR|NASAL|ORAL|ORONASAL|CANNULA|CANULA|THERM\w*"
    r"|PRES|PRESS\w*|DRUCK|PTAF|[ACEI]?PAP"
    r"|THOR\w*|THO|THX|TORACE|CHEST|RIBCAGE|ABD\w*|ADDOME|EFFORT|BELT|RIP|X?SUM|BREATH\w*|RESP\w*|(ET|TC)CO|CAPNO\w*"
    r"|TIDAL|INDUCT\w*|PIEZO\w*|STRAIN|ATEM\w*|ATMUNG|BRUST|BAUCH",
    "emg": r"EMG|[LRC]?CHIN[LRZA]?|KINN|MENTON|(SUB)?MENTAL\w*|[LR]?LEGS?[LR]?|BEIN|JAMBE|TIB\w*|[LR]AT|PLM[LR]?"
    r"|[LR]?ARMS?|MASSETER|DELTOID",
    "eog": r"EOG|(LEFT|RIGHT|[LR])?EYES?|[LR]OC|[HV]EO[LRU]?",
    "ecg": r"E[CK]G",
}
_AROUND_THE_EYES = re.compile(r"(IO|SO|LO)[12Z]")
_OTHER_UNITS = re.compile(
    r"%|percent|bpm|1/min|/min|beats?.*|hz|.?deg.*|.?\xb0.*|celsius|(cm|mm) ?(h2o|h20|hg)|m?bar|[hk]?pa|lu?x|db"
    r"|m?l(/(s|sec|m|min))?|lpm|k?ohms?|m?g|m/s.*|u?siemens|ph"
)


def kind_by_words(text: str) -> str | None:
    """'Nasal Pressure', 'LLeg2' and 'thermistor' give the kinds resp, emg and resp."""
    if _AROUND_THE_EYES.fullmatch(text.upper()):
        return "eog"
    whole_words = re.findall(r"[A-Za-z]+", text)
    parts_of_words = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", text)
    words = {word.upper() for word in (*whole_words, *parts_of_words)}
    for kind, pattern in _WORDS.items():
        if any(re.fullmatch(pattern, word) for word in words):
            return kind
    return None


def is_other_unit(unit: str) -> bool:
    """Whether a unit is known to be no voltage. A blank or arbitrary one says nothing."""
    return bool(_OTHER_UNITS.fullmatch(unit.strip(" \x00").lower()))
