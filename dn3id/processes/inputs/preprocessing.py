"""Giving a model the filters and the reference that it was trained with."""

from dn3id.data.views.reprocessing import reprocessed
from dn3id.data.views.windows import Windows
from dn3id.errors import Dn3idError, listing, warn
from dn3id.provenance.input import Chain, Cut, Input, chain_of, in_words, with_steps

_REFERENCES = ("average_reference", "reference")
_ACROSS_CHANNELS = ("ica", "interpolate")


def chains_of(data: Windows, known: tuple[Chain, ...] = ()) -> tuple[Chain, ...]:
    """The `known` chains of preprocessing steps, and any others that `data` went through."""
    for part in data.parts:
        if (chain := chain_of(part.settings)) not in known:
            known = (*known, chain)
    return known


def with_model_steps(data: Windows, expected: Input, *, as_configured: bool) -> Windows:
    """`data` with the steps that it lacks, where its files can be read again. Otherwise a warning.

    `as_configured` is for datasets of the config that trained the model, which keep the steps that it gives them.
    """
    if expected.steps is None:
        return data
    changes = {}
    trained = f"The model was trained with {' or '.join(map(in_words, expected.steps))}"
    for number, part in zip(data.distinct("dataset").tolist(), data.parts, strict=True):
        if expected.cuts and not as_configured and not any(map(Cut.of(part.settings).suits, expected.cuts)):
            warn(f"The model's windows were cut with {expected.cuts[0]}, and {part.name} has {Cut.of(part.settings)}.")
        settings = with_steps(part.settings, expected)
        if settings is part.settings:
            continue
        difference = f"{trained}, and {part.name} has {in_words(chain_of(part.settings))}."
        if settings is None or as_configured:
            warn(f"{difference} Its scores may suffer. Give both the same preprocess, filters and reference.")
        else:
            changes[number] = settings
    if not changes:
        return data
    names = listing(data.catalog.parts[number].name for number in changes)
    try:
        data = reprocessed(data, changes)
    except Dn3idError as error:
        warn(f"{trained}. The windows of {names} lack that, and {error}. Give them those steps under preprocess.")
    else:
        warn(f"{trained}, so {names} was given the same preprocessing.")
    return data


def averaged_datasets(data: Windows) -> frozenset[int]:
    """The ids of the datasets that are in an average reference."""
    found = []
    for number, part in zip(data.distinct("dataset").tolist(), data.parts, strict=True):
        references = [step["name"] for step in chain_of(part.settings) if step["name"] in _REFERENCES]
        if references[-1:] == ["average_reference"]:
            found.append(number)
    return frozenset(found)


def hearing_only_its_channels(view: Windows) -> Windows:
    """An average over all electrodes would let a model hear those that it is not given, so it is taken again."""
    kinds = view.catalog.kinds
    fewer: set[tuple[int, int]] = set()
    for number, names in {(item.part, item.names) for item in view.recordings}:
        eeg = {name for name in names if name and kinds[name] == "eeg"}
        used = eeg & set(view.channels)
        if used and used != eeg:
            fewer.add((number, len(used)))
    if not fewer:
        return view
    averaged = averaged_datasets(view)
    for number, count in sorted(fewer):
        part = view.catalog.parts[number]
        if count == 1 and number in averaged:
            raise Dn3idError(
                f"{part.name}: one electrode alone has no average reference. Use two, or another reference."
            )
        if steps := [step["name"] for step in chain_of(part.settings) if step["name"] in _ACROSS_CHANNELS]:
            warn(
                f"{part.name}: {listing(steps)} drew on electrodes that the model is not given. To study fewer "
                "electrodes, list them in the dataset's picks, which comes before every step."
            )
    return view.averaged_again(averaged)
