"""What a draft says of the channels, and whether they fit Deep1010."""

from dn3id.channels.caps import likely_montage
from dn3id.channels.deep1010 import EEG_ROWS, assign_rows
from dn3id.channels.labels import KINDS
from dn3id.channels.montages import builtin_montage, placed
from dn3id.config.dataset import MontageSettings
from dn3id.data.drafting.lines import Draft
from dn3id.errors import counted, listing
from dn3id.readers.recording import Recording

_ONE_BANK = ("biosemi16", "biosemi32")


def describe_channels(draft: Draft, recording: Recording) -> None:
    eeg = [recording.labels[index] for index in recording.indices("eeg")]
    draft.say(f"{counted(len(eeg), 'EEG channel')}: {listing(eeg, 24)}.")
    if others := [label for label in recording.labels if label not in eeg]:
        draft.say(f"Other channels: {listing(others)}.")


def _draft_montage(draft: Draft, recording: Recording) -> int:
    """Name the cap if its numbers tell it. The result is how many electrodes then have a row of Deep1010."""
    channels = [recording.channel(label) for label in recording.labels]
    if not any(channel.point for channel in channels):
        montage = likely_montage([channel.name for channel in channels if channel.kind == "eeg"])
        if montage is None:
            return 0
        if montage in _ONE_BANK:
            draft.say(
                "CHECK: these are numbered as one bank of a BioSemi cap, in which A1 is no ear. If they follow the "
                f"maker's layout, `montage: {montage}` with `deep1010: true` gives them their 10-20 sites."
            )
            return 0
        draft.add("montage", montage, "CHECK: the cap that such numbers usually mean")
        channels = placed(channels, builtin_montage(montage), MontageSettings().within)
    return sum(channel.kind == "eeg" and channel.electrode is not None for channel in channels)


def draft_channels(draft: Draft, recordings: list[Recording]) -> None:
    first = recordings[0]
    describe_channels(draft, first)
    rows = assign_rows(first.labels, first.kinds, first.sites)
    eeg = first.indices("eeg")
    rowless = [first.labels[index] for index in eeg if rows[index] is None]
    are_alike = all(set(recording.labels) == set(first.labels) for recording in recordings)
    on_rows = _draft_montage(draft, first) if rowless else 0
    if on_rows and are_alike and on_rows < len(eeg):
        draft.add("deep1010", False, f"keeps all {len(eeg)} electrodes; true keeps the {on_rows} at 10-10 sites")
    elif on_rows:
        return
    elif not set(rows) & set(EEG_ROWS):
        is_bipolar = any(first.channel(label).between for label in rowless)
        why = "no label names a 10-10 electrode; rename_channels can do so"
        draft.add("deep1010", False, "bipolar channels have no place in the common 10-10 layout" if is_bipolar else why)
    elif rowless and are_alike:
        draft.add("deep1010", False, f"true would leave out {listing(rowless, 4)}: no 10-10 sites")
    if "deep1010" in draft.keys and eeg and "misc" in first.kinds:
        kinds = [kind for kind in KINDS if kind in first.kinds and kind != "misc"]
        draft.add("picks", kinds, "no channel of unknown kind")
