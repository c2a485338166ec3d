"""Commands about a gallery of enrolled people."""

import dataclasses
import json
import sys
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dn3id.cli.common import AsJson, Trust, load, printable, say
from dn3id.errors import Dn3idError, counted

if TYPE_CHECKING:
    from dn3id.identity.decision import Decision, Refusal
    from dn3id.identity.gallery import Gallery
    from dn3id.plans.public import Config

GalleryPath = Annotated[Path, typer.Argument(metavar="GALLERY", help="The gallery's file.")]
Files = Annotated[list[Path], typer.Argument(metavar="FILE...", help="Recordings, or one YAML config.")]
Person = Annotated[str, typer.Option("--person", metavar="NAME")]
Model = Annotated[
    Path | None, typer.Option("--model", metavar="MODEL", help="An encoder's name, or a saved model's folder.")
]
Recipe = Annotated[str | None, typer.Option("--recipe", metavar="NAME", help="Read the files as this recipe does.")]
Keys = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="A key for reading, such as units=uV, or of a config."),
]
Far = Annotated[float, typer.Option("--far", help="The false-accept rate to set the threshold for.")]
Strangers = Annotated[
    list[Path] | None, typer.Option("--stranger", metavar="FILE", help="Set the threshold on these. Repeatable.")
]
Sessions = Annotated[
    list[str] | None, typer.Option("--session", metavar="PATTERN", help="Of a config, only these sessions. Repeatable.")
]
Thinkers = Annotated[
    list[str] | None, typer.Option("--thinker", metavar="PATTERN", help="Of a config, only these people. Repeatable.")
]


def _open(
    path: Path, model: Path | None = None, recipe: str | None = None, keys: list[str] | None = None, trust: bool = False
) -> "Gallery":
    from dn3id.config.tree import Origin, Section, assign
    from dn3id.config.yaml_io import parse_overrides
    from dn3id.identity.gallery import Gallery

    tree = Section()
    for key, value in parse_overrides(keys or ()):
        assign(tree, key, value, Origin(None))
    return Gallery(path, model=model, recipe=recipe, keys=tree, trust=trust)


def _config_among(files: list[Path], recipe: str | None, selectors: Sequence[list[str] | None]) -> Path | None:
    if not any(file.suffix.lower() in (".yml", ".yaml") for file in files):
        if any(selectors):
            raise Dn3idError("--session and --thinker choose among the recordings of a config. Give one, or drop them.")
        return None
    if len(files) > 1:
        raise Dn3idError("Give either recordings or one config. A config may list several datasets.")
    if recipe:
        raise Dn3idError(f"--recipe conflicts with {files[0]}, which says how its files are read. Name it there.")
    return files[0]


def _loaded(path: Path, overrides: list[str] | None, trust: bool) -> "Config":
    from dn3id.plans.public import Config

    return Config(load(path, overrides, trust))


def _as_json(answer: "Decision | Refusal") -> dict[str, Any]:
    fields = dataclasses.asdict(answer)
    if "error" in fields:
        return fields | {"person": None, "ranking": []}
    if fields["filed_as"] is None:
        del fields["filed_as"]
    return fields | {"ranking": [{"person": person, "score": score} for person, score in fields["ranking"]]}


def _figures(decision: "Decision") -> str:
    return (
        f"score {decision.score:.3f}, threshold {decision.threshold:.3f}"
        + "; this recording is itself enrolled" * decision.enrolled
        + f"; filed as {decision.filed_as}" * (decision.filed_as is not None)
    )


def _note_caveats(decisions: "Sequence[Decision]") -> None:
    for caveat, count in Counter(caveat for decision in decisions for caveat in decision.caveats).items():
        which = f" for {count} of the {len(decisions)} probes" * (count < len(decisions))
        print(f"Note: the false-accept rate is not promised{which}: {caveat}.", file=sys.stderr)


def _end_with(refusals: "Sequence[Refusal]") -> None:
    for refusal in refusals:
        print(f"Error: {printable(refusal.error)}", file=sys.stderr)
    if refusals:
        raise typer.Exit(2)


def enroll(
    gallery: GalleryPath,
    files: Files,
    person: Annotated[str | None, typer.Option("--person", metavar="NAME", help="Whose the recordings are.")] = None,
    sessions: Sessions = None,
    thinkers: Thinkers = None,
    model: Model = None,
    recipe: Recipe = None,
    keys: Keys = None,
    trust: Trust = False,
) -> None:
    """Add recordings of a person, or a config's datasets, to a gallery, which is made if need be."""
    if (config := _config_among(files, recipe, (sessions, thinkers))) is None:
        if person is None:
            raise Dn3idError("Say whose the recordings are, with --person NAME.")
        _open(gallery, model, recipe, keys, trust).enroll(files, person=person)
        say(f"Enrolled {person} from {counted(len(files), 'recording')}.")
        return
    if person is not None:
        raise Dn3idError(f"--person conflicts with {config}, which names its people. Choose some with --thinker.")
    result = _open(gallery, model, trust=trust).enroll_dataset(
        _loaded(config, keys, trust), sessions=sessions, thinkers=thinkers
    )
    say(
        f"Enrolled {len(result.added):,} {'person' if len(result.added) == 1 else 'people'} "
        f"from {counted(sum(result.added.values()), 'recording')}."
        + f" Enrolled already: {result.known:,}." * bool(result.known)
        + f" Refused: {len(result.refused):,}." * bool(result.refused)
    )
    _end_with(result.refused)


def identify(
    gallery: GalleryPath,
    files: Files,
    as_json: AsJson = False,
    far: Far = 0.05,
    strangers: Strangers = None,
    sessions: Sessions = None,
    thinkers: Thinkers = None,
    model: Model = None,
    recipe: Recipe = None,
    keys: Keys = None,
    trust: Trust = False,
) -> None:
    """Name the person in each recording, or answer that it is nobody enrolled."""
    from dn3id.identity.decision import Decision, Refusal

    if (config := _config_among(files, recipe, (sessions, thinkers))) is None:
        answers = _open(gallery, model, recipe, keys, trust).identify_each(files, far=far, strangers=strangers or ())
    else:
        answers = _open(gallery, model, trust=trust).identify_dataset(
            _loaded(config, keys, trust), sessions=sessions, thinkers=thinkers, far=far, strangers=strangers or ()
        )
    decisions = [answer for answer in answers if isinstance(answer, Decision)]
    if not as_json:
        for decision in decisions:
            nobody = f"nobody enrolled matches; nearest is {decision.ranking[0][0]}"
            say(f"{decision.file}: {decision.person or nobody} ({_figures(decision)})")
        _note_caveats(decisions)
    elif decisions:
        print(json.dumps([_as_json(answer) for answer in answers], indent=1))
    _end_with([answer for answer in answers if isinstance(answer, Refusal)])


def verify(
    gallery: GalleryPath,
    file: Annotated[Path, typer.Argument(help="A recording.")],
    person: Person,
    as_json: AsJson = False,
    far: Far = 0.01,
    strangers: Strangers = None,
    model: Model = None,
    recipe: Recipe = None,
    keys: Keys = None,
    trust: Trust = False,
) -> None:
    """Accept or reject that a recording is of a person. Exit status 1 means rejected."""
    decision = _open(gallery, model, recipe, keys, trust).verify(
        file, person=person, far=far, strangers=strangers or ()
    )
    say(
        json.dumps(_as_json(decision), indent=1)
        if as_json
        else f"{'accepted' if decision.accepted else 'rejected'} ({_figures(decision)})"
    )
    if not as_json:
        _note_caveats([decision])
    raise typer.Exit(0 if decision.accepted else 1)


def forget(gallery: GalleryPath, person: Person) -> None:
    """Erase a person from a gallery."""
    _open(gallery).forget(person)
    say(f"Erased {person}.")


def people(gallery: GalleryPath, as_json: AsJson = False) -> None:
    """List the people in a gallery, with their number of recordings."""
    counts = _open(gallery).people
    say(
        json.dumps(counts, indent=1)
        if as_json
        else "\n".join(f"{name} ({count})" for name, count in counts.items()) or "Nobody is enrolled."
    )
