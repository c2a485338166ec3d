"""Giving numbered electrodes their places, from the config's montage or from the positions in the recording."""

from collections.abc import Sequence
from pathlib import Path

from dn3id.channels.kinds import Channel
from dn3id.channels.montages import Points, builtin_montage, is_unplaced, name_among, placed
from dn3id.channels.references import leads_of
from dn3id.config.dataset import DatasetSettings
from dn3id.errors import Dn3idError, listing, warn
from dn3id.readers.position_files import read_positions
from dn3id.readers.recording import Recording

_FEWEST_NUMBERED = 4  # Fewer, beside named electrodes, are extras such as CB1 and CB2.


def montage_file(settings: DatasetSettings) -> Path | None:
    """The file of positions that the config names, if it names one."""
    if settings.montage is None or not settings.montage.is_file:
        return None
    tried = settings.places_of("montage", settings.montage.name)
    if found := next((path for path in tried if path.is_file()), None):
        return found
    raise Dn3idError(f"{settings.about('montage')}: no such file. Tried {listing(tried)}. Correct the path.")


def montage_points(settings: DatasetSettings) -> Points | None:
    """The positions that the config gives, if any."""
    if settings.montage is not None and settings.montage.positions:
        return {name.upper(): point for name, point in settings.montage.positions.items()}
    if settings.montage is None or settings.montage.name is None:
        return None
    path = montage_file(settings)
    try:
        if path is None:
            return builtin_montage(settings.montage.name)
        points = read_positions(path)
        if not points:
            raise Dn3idError(f"{path.name} holds no position. Give each electrode's x, y and z.")
    except Dn3idError as error:
        raise Dn3idError(f"{settings.about('montage')}: {error}") from error
    return {lead.name: point for lead, point in zip(leads_of(list(points)), points.values(), strict=True)}


def _by_montage(channels: Sequence[Channel], points: Points, name: str | None, within: float) -> list[Channel]:
    # A channel that the montage names is an electrode, though its label did not say so.
    channels = [Channel("eeg", item.name) if item.is_unknown and item.name in points else item for item in channels]
    numbered = [item.name for item in channels if is_unplaced(item)]
    if not numbered:
        return list(channels)
    lacking = [item for item in numbered if name_among(item, points) is None]
    if len(lacking) == len(numbered):
        raise Dn3idError(
            f"montage: {name} has none of its numbered electrodes ({listing(numbered, 4)}); it has "
            f"{listing(points, 4)}. Choose the cap's own montage, or match the names with rename_channels."
        )
    if lacking:
        warn(f"electrodes that the montage {name} lacks have no place: {listing(lacking)}")
    size = len({tuple(point) for point in points.values()})
    if (held := sum(item.kind == "eeg" for item in channels)) < 0.7 * size:
        warn(f"the montage {name} may be that of a larger cap, whose numbers mean other places: {held} of {size}")
    try:
        return placed(channels, points, within)
    except Dn3idError as error:
        raise Dn3idError(f"montage: in {name}, {error}. Correct that file.") from error


def with_places(channels: Sequence[Channel], recording: Recording, settings: DatasetSettings) -> list[Channel]:
    """`channels` are those of the whole recording, in its order."""
    if settings.montage is None:
        return list(channels)
    if points := montage_points(settings):
        return _by_montage(channels, points, settings.montage.name, settings.montage.within)
    in_file = {
        channel.name: recording.positions[label]
        for label, channel in zip(recording.labels, channels, strict=True)
        if label in recording.positions and channel.kind == "eeg"
    }
    numbered = sum(is_unplaced(channel) and channel.name in in_file for channel in channels)
    if not numbered or numbered < min(_FEWEST_NUMBERED, len(in_file)):
        return list(channels)
    try:
        return placed(channels, in_file, settings.montage.within)
    except Dn3idError as error:
        warn(f"the recording's positions were not used (`montage` can give others): {error}")
        return list(channels)
