"""What `dn3id inspect` prints of a dataset."""

from collections.abc import Iterable
from typing import Any

from dn3id.errors import counted
from dn3id.text import WIDTH, wrapped

_INDENT = "    "


def _list(title: str, items: Iterable[str], limit: int) -> list[str]:
    """Lines break between items. A list with no item gives no line."""
    texts = list(items)
    pieces = [f"{text}," for text in texts[:limit]]
    if not pieces:
        return []
    pieces[-1] = pieces[-1].removesuffix(",")
    if len(texts) > limit:
        pieces.append(f"and {len(texts) - limit:,} more")
    lines = [f"  {title}:"]
    for piece in pieces:
        if len(lines[-1]) + len(piece) < WIDTH:
            lines[-1] += f" {piece}"
        else:
            lines.append(_INDENT + piece)
    return lines


def _with_counts(counts: dict[str, int]) -> list[str]:
    return [f"{name} ({count:,})" for name, count in counts.items()]


def _channel_lines(about: dict[str, Any]) -> list[str]:
    distances = about["millimetres"]
    used, left_out = [], []
    for label, name in about["channels"].items():
        if name is None:
            left_out.append(label)
        elif label in distances:
            used.append(f"{label} -> {name} ({distances[label]:.0f} mm)")
        elif label.upper() == name.upper():
            used.append(label)
        else:
            used.append(f"{label} -> {name}")
    lines = _list("channels", used, 300)
    if distances:
        lines.append(
            f"  placed by position: {len(distances)}, at most {max(distances.values()):.0f} mm from their sites"
        )
    lines += _list("channels made by preprocess", about["derived"], 300)
    lines += _list("channels left out", left_out, 300)
    return lines + _list(
        "not EEG", (f"{label} ({kind})" for label, kind in about["kinds"].items() if kind != "eeg"), 60
    )


def summary(name: str, about: dict[str, Any]) -> str:
    """`about` is the dataset's entry in the JSON output."""
    from dn3id.data.preparing.refusals import by_reason

    title = f"{name} (simulated)" if about["simulated"] else name
    headline = (
        f"{title}: {counted(about['thinkers'], 'person')}, {counted(about['sessions'], 'session')}, "
        f"{counted(about['windows'], 'window')} of {about['samples'] / about['sfreq']:.3g} s "
        f"({about['samples']} samples at {about['sfreq']:g} Hz)"
    )
    people = {person: len(sessions) for person, sessions in about["people"].items()}
    sessions = dict.fromkeys(session for of_person in about["people"].values() for session in of_person)
    lines = [
        wrapped(headline),
        *_list("people (sessions)", _with_counts(people), 30),
        *_list("sessions", sessions, 12),
        *_list("classes (windows)", _with_counts(about["classes"]) or ["none"], 30),
        *_list("events in the files", _with_counts(about["events"]) or ["none"], 30),
    ]
    if about["events"] and not about["classes"]:
        lines.append("  The windows have no labels. To label them by these events, set tmin or label_spans.")
    lines += _channel_lines(about)
    faults = ((item["path"], item["reason"]) for item in about["skipped"])
    return "\n".join([*lines, *(wrapped(f"  skipped {line}", _INDENT) for line in by_reason(faults))])
