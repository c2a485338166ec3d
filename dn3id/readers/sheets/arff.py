"""Weka's ARFF files as sheets."""

import io
import re

import pandas as pd
from scipy.io import arff

from dn3id.errors import Dn3idError
from dn3id.readers.delimited import Sheet


def is_arff(text: str) -> bool:
    first = re.search(r"(?m)^[ \t]*[^%\s].{0,20}", text)
    return bool(first and first[0].lstrip().lower().startswith("@relation"))


def read_arff(text: str) -> Sheet:
    """The last attribute is the label if it is nominal, as in Weka."""
    if not (start := re.search(r"(?im)^[ \t]*@data\b", text)):
        raise Dn3idError("it has an ARFF header, but no @DATA line.")
    # SciPy wants no space round a keyword or a value, and passes over values beyond the last attribute.
    lines = [line.strip() for line in text.split("\n")]
    try:
        rows, about = arff.loadarff(io.StringIO("\n".join(lines).replace(", ", ",") + "\n"))
    except (arff.ArffError, ValueError, LookupError, NotImplementedError, StopIteration, TypeError) as error:
        raise Dn3idError(
            f"it is not ARFF with one number or class for each attribute in every row ({error!s:.200}). "
            "Correct it, or save it as CSV."
        ) from error
    if not about.names() or "relational" in about.types():
        raise Dn3idError("its attributes must be channels and labels, with a row for each sample. Save it so.")
    first = text.count("\n", 0, start.end()) + 1
    numbers = [number + 1 for number in range(first, len(lines)) if lines[number][:1] not in ("", "%")]
    if long := [number for number in numbers if lines[number - 1].rstrip(",").count(",") >= len(about.names())]:
        raise Dn3idError(f"line {long[0]} has more values than the {len(about.names())} attributes. Correct it.")
    cells = pd.DataFrame(rows, index=numbers if len(numbers) == len(rows) else None)
    nominal = [name for name, kind in zip(about.names(), about.types(), strict=True) if kind == "nominal"]
    for name in nominal:
        cells[name] = [None if value == b"?" else value.decode() for value in rows[name]]
    return Sheet(text[: start.start()], True, cells, label=about.names()[-1] if about.names()[-1] in nominal else None)
