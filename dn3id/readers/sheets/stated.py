"""What a table says about itself, mostly in the lines above its header: rate, unit and date."""

import re

import pandas as pd

from dn3id.config.dataset import VOLTS, unit_name
from dn3id.readers.delimited import Sheet

_RATE = r"(?:sampl(?:e|ing)[ _-]?(?:rate|freq(?:uency)?)|sampling|sfreq|srate|fs)"
_IS = r"[ ._]*(?:[(\[]hz[)\]])?[ .]*[:=,;\t][\s,;\"]*"
_NUMBER = r"([0-9]{1,6}(?:[.,][0-9]+(?=\s*k?hz)|\.[0-9]+)?)(?![0-9])\s*(khz)?"
_OF_ANOTHER_SENSOR = r"(acc|gyr|motion|ppg|aux|imu)[a-z]*[ _.]*$"
_LONGEST_PREAMBLE = 20_000


def stated_rate(sheet: Sheet) -> float | None:
    statements = [name for name in sheet.cells if ":" in name or "=" in name]  # OpenViBE has 'Time:512Hz'.
    text = "\n".join([sheet.preamble[:_LONGEST_PREAMBLE], *statements]).lower()
    for pattern in (
        rf"(?<![a-z])(?:eeg)?{_RATE}{_IS}(?:eeg_)?{_NUMBER}",
        rf"(?:time:|(?<![a-z])rate{_IS}|{_RATE} (?:of |is )?|sampled at )\s*(?=[0-9.]+ ?k?hz){_NUMBER}",
    ):
        for found in re.finditer(pattern, text):
            if not re.search(_OF_ANOTHER_SENSOR, text[max(0, found.start() - 20) : found.start()]):
                return float(found[1].replace(",", ".")) * (1000 if found[2] else 1) or None
    for name in sheet.cells:  # OpenViBE 1 has a column for it.
        if re.fullmatch(rf"{_RATE}( ?\(hz\))?", name.lower()) and sheet.cells[name].dtype.kind in "fiu":
            rates = sheet.cells[name].dropna().unique()
            if len(rates) == 1 and rates[0] > 0:
                return float(rates[0])
    return None


def stated_unit(sheet: Sheet) -> str | None:
    found = re.findall(rf"(?i)(?<![a-z])units?{_IS}(\w+)", sheet.preamble[:_LONGEST_PREAMBLE])
    units = {unit_name(word) for word in found} & set(VOLTS)
    return units.pop() if len(units) == 1 else None


def stated_start(sheet: Sheet) -> float | None:
    """The POSIX time of a date written year first. Any other order of day and month is a device's to know."""
    key, text = r"(?im)(?:^\W*(?:record\w*[ _])?(?:date|recorded)|start)[\w ]{0,12}", sheet.preamble[:_LONGEST_PREAMBLE]
    if found := re.search(rf"{key}{_IS}(\d{{4}}-\d\d-\d\d(?:[T ]\d\d:[0-9:.+Z-]+)?)", text):
        stamp = pd.to_datetime(found[1], format="ISO8601", errors="coerce", utc=True)
        return None if pd.isna(stamp) else float(stamp.timestamp())
    found = re.search(rf"{key}{_IS}(1[0-9]{{9}}(?:\.[0-9]+)?)\b", text)
    return float(found[1]) if found else None
