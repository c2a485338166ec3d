"""From what a reader gave to what the config asks for: names, kinds, places, events, then picks and units."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dn3id.channels.caps import bank_members
from dn3id.channels.kinds import Channel, Evidence, channels_of, is_spacer, repeated_labels
from dn3id.channels.labels import HEAD_KINDS, KINDS, parse, site_name, without_common_reference
from dn3id.config.dataset import VOLTS, DatasetSettings
from dn3id.errors import Dn3idError, listing, warn
from dn3id.readers.all_events import all_events
from dn3id.readers.channel_names import channels_named, is_among, is_named, renamed_labels
from dn3id.readers.placing import with_places
from dn3id.readers.recording import Recording

# MNE's other channel types, which DN3 configs may list. No channel has them here.
_OTHER_TYPES = "meg mag grad ref_meg chpi exci ias syst seeg dipole gof bio ecog fnirs csd dbs"


def _projected(recording: Recording) -> Recording:
    if recording.projector is None:
        return recording
    warn("the file's projectors were applied, as MNE applies them to epochs (unless the reader's `proj` is false)")
    rows = [recording.labels.index(label) for label in recording.projector.labels]
    data = recording.data.astype(float)
    data[rows] = recording.projector.matrix @ data[rows]
    return replace(recording, data=data, projector=None)


def _repeats(recording: Recording) -> dict[str, str]:
    """The labels that MNE numbered and that mean one signal, each to the label that the file has.

    A derivation is the same whenever it is listed. Two channels with one electrode's name need equal samples.
    """
    groups = defaultdict(list)
    for label, bare in repeated_labels(recording.labels).items():
        groups[bare].append(label)
    repeats: dict[str, str] = {}
    for bare, labels in groups.items():
        channel = channels_of((bare,))[0]
        if channel.kind != "eeg" or channel.between is None:
            if not is_spacer(bare):
                warn(f"channels that share a label were given running numbers: {listing(labels, 4)}")
            continue
        first, *others = (recording.data[recording.labels.index(label)] for label in labels)
        if channel.electrode is None or all(np.array_equal(first, other) for other in others):
            repeats |= dict.fromkeys(labels, bare)
        else:
            warn(
                "channels with one electrode's name hold different signals, so none is taken for it (choose with "
                f"rename_channels): {listing(labels)}"
            )
    return repeats


def _with_given_kind(channel: Channel, labels: Sequence[str], settings: DatasetSettings) -> Channel:
    for pattern, kind in settings.channel_types.items():
        if any(is_named(label, pattern) for label in labels):
            return channel._replace(kind=kind, is_inferred=False, is_unknown=False)
    return channel


def _identified(
    recording: Recording, repeats: dict[str, str], settings: DatasetSettings
) -> tuple[Recording, tuple[str, ...]]:
    """The recording with its final labels and kinds, and the labels with their common reference still on."""
    original = recording.labels
    banked = bank_members([parse(label).core for label in original])
    in_banks = {label for label in original if parse(label).core in banked}
    spelt = renamed_labels(original, settings.rename_channels, in_banks)
    given = [new != old and new in settings.rename_channels for new, old in zip(spelt, original, strict=True)]

    # A name that the user gives overrules all that the file says of a channel.
    meant, declared, evidence, sites = [], [], [], []
    for old, new, kind, is_given in zip(original, spelt, recording.kinds, given, strict=True):
        meant.append(new if is_given else repeats.get(old, old))
        declared.append("eeg" if is_given else kind)
        evidence.append(Evidence() if is_given else recording.evidence.get(old, Evidence()))
        if is_given and old in in_banks and parse(new).electrode:
            sites.append(new)
    found = channels_of(tuple(meant), tuple(declared), tuple(evidence), tuple(sites))

    labels = without_common_reference(spelt)
    channels = [_with_given_kind(each, names, settings) for each, *names in zip(found, labels, spelt, strict=True)]
    recording = recording.renamed(labels)
    channels = with_places(channels, recording, settings)
    kinds = tuple(channel.kind for channel in channels)
    return replace(recording, kinds=kinds, channels=dict(zip(labels, channels, strict=True))), spelt


def _with_trigger_kinds(recording: Recording, patterns: Sequence[str]) -> Recording:
    """A channel that the config reads triggers from is a stim channel, whatever the file calls it."""
    labels = [*recording.labels, *dict(recording.trigger_columns)]
    if missing := [pattern for pattern in patterns if not any(is_named(label, pattern) for label in labels)]:
        raise Dn3idError(f"triggers.channels: it has no channel '{missing[0]}'. It has {listing(labels, 70)}.")
    kinds = (
        "stim" if is_among(label, patterns) else kind for label, kind in zip(labels, recording.kinds, strict=False)
    )
    return replace(recording, kinds=tuple(kinds))


def _warn_of_misleading_picks(recording: Recording, picks: Sequence[str]) -> None:
    """`picks: [Cz, C3, C4]` on a cap numbered by banks gives the vertex, and two neighbours of one bank."""
    sites = [pick for pick in picks if parse(pick).electrode]
    found = {pick: [recording.channel(recording.labels[i]) for i in channels_named(recording, pick)] for pick in sites}
    numbered = [
        pick
        for pick, channels in found.items()
        if channels and site_name(channels[0].electrode or "") != site_name(parse(pick).electrode or "")
    ]
    if numbered and len(numbered) < len(picks) and all(parse(pick).electrode for pick in picks):
        warn(f"picks names electrodes of a bank, which are not the 10-20 sites of those names: {listing(numbered)}")


def _picked(recording: Recording, spelt: Sequence[str], settings: DatasetSettings) -> list[int]:
    """`spelt` has the labels with their common reference still on, which a config may use too."""

    def meant_by(pattern: str) -> list[int]:
        as_spelt = [index for index, label in enumerate(spelt) if is_named(label, pattern)]
        return sorted({*as_spelt, *channels_named(recording, pattern)})

    excluded = {index for pattern in settings.exclude_channels for index in meant_by(pattern)}
    allowed = [index for index in range(len(spelt)) if index not in excluded]
    spacers = [index for index in allowed if recording.kinds[index] == "misc" and is_spacer(spelt[index])]
    if not settings.picks:
        if spacers:
            warn(f"spacers, which hold no signal, were left out: {listing(spelt[index] for index in spacers)}")
        return [index for index in allowed if recording.kinds[index] != "stim" and index not in spacers]
    types = [pick for pick in settings.picks if pick in (*KINDS, *_OTHER_TYPES.split())]
    chosen = []
    for pick in settings.picks:
        if pick in types:
            chosen += [index for index in allowed if recording.kinds[index] in types and index not in spacers]
        elif named := [index for index in meant_by(pick) if index in allowed]:
            chosen += named
        elif not pick.isdecimal() or int(pick) not in allowed:
            raise Dn3idError(f"picks: it has no channel '{pick}'. It has {listing(recording.labels, 70)}.")
        else:
            chosen.append(int(pick))
    _warn_of_misleading_picks(recording, settings.picks)
    # DN3 keeps these: it goes by the file's types, and EDF calls every channel EEG.
    renamed = [i for i in allowed if i not in chosen and recording.labels[i] in settings.rename_channels]
    if "eeg" in types and (lost := [i for i in renamed if recording.kinds[i] != "stim"]):
        warn(
            "channels that rename_channels names are left out by picks (add their kind or name to keep them): "
            + listing(f"{recording.labels[index]} is {recording.kinds[index]}" for index in lost)
        )
    return list(dict.fromkeys(chosen))


def _once_each(labels: Sequence[str], repeats: dict[str, str], picks: Sequence[str]) -> dict[str, str]:
    """The labels to keep, each to its final name. Of repeats, the first stays, unless `picks` gives their numbers."""
    final: dict[str, str] = {}
    for label in labels:
        if label not in repeats or label in picks:
            final[label] = label
        elif repeats[label] not in (*labels, *final.values()):
            final[label] = repeats[label]
        else:
            warn(f"a channel that the file lists twice is used once: {repeats[label]}")
    return final


def _in_units(recording: Recording, units: str | None) -> Recording:
    gains = np.array(recording.gains)
    stated = np.array([recording.stated_gains.get(label, np.nan) for label in recording.labels])
    wanted = np.where(np.isnan(stated), gains, stated)
    if units is not None:
        wanted[np.isin(recording.kinds, HEAD_KINDS) | np.isnan(wanted)] = VOLTS[units]
    if np.isnan(wanted).any():
        raise Dn3idError("the file does not give its unit. Set the dataset's units to uV, mV or V.")
    if np.array_equal(wanted, gains):
        return recording
    factors = np.divide(wanted, np.nan_to_num(gains, nan=1.0), out=np.ones(len(gains)), where=wanted != gains)
    return replace(recording, data=recording.data * factors[:, None])


def _warn_of_doubts(recording: Recording, settings: DatasetSettings) -> None:
    if unknown := [label for label in recording.labels if recording.channel(label).is_unknown]:
        warn(
            f"channels of unknown kind are not taken as EEG (`channel_types` can say that they are): {listing(unknown)}"
        )
    eeg = [recording.labels[index] for index in recording.indices("eeg")]
    blank = [label for label in eeg if label in recording.evidence and recording.evidence[label].lacks_unit]
    if settings.units is None and (blank := [label for label in blank if label not in recording.stated_gains]):
        warn(f"the file gives no known unit for its EEG, which is taken as volts (set `units`): {listing(blank, 3)}")


def select(recording: Recording, settings: DatasetSettings) -> tuple[Recording, dict[str, str | None]]:
    """The chosen channels in volts with all events, and the name that each of the file's labels now has."""
    original, repeats = recording.labels, _repeats(recording)
    recording, spelt = _identified(_projected(recording), repeats, settings)
    recording = _with_trigger_kinds(recording, settings.triggers.channels if settings.triggers else ())
    recording = replace(recording, events=all_events(recording, settings), trigger_columns=())

    labels = recording.labels
    chosen = _picked(recording, spelt, settings)
    if not chosen:
        raise Dn3idError(f"picks and exclude_channels leave none of its channels: {listing(labels, 30)}.")
    final = _once_each([labels[index] for index in chosen], repeats, settings.picks)
    recording = recording.take([index for index in chosen if labels[index] in final]).renamed(list(final.values()))
    _warn_of_doubts(recording, settings)
    return _in_units(recording, settings.units), {
        old: final.get(new) for old, new in zip(original, labels, strict=True)
    }
