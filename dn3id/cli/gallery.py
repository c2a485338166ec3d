"""Commands about a gallery of enrolled people."""

import dataclasses
import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dn3id.cli.common import AsJson, Trust, say
from dn3id.errors import counted

if TYPE_CHECKING:
    from dn3id.identity.decision import Decision
    from dn3id.identity.gallery import Gallery

GalleryPath = Annotated[Path, typer.Argument(metavar="GALLERY", help="The gallery's file.")]
Files = Annotated[list[Path], typer.Argument(metavar="FILE...", help="Recordings.")]
Person = Annotated[str, typer.Option("--person", metavar="NAME")]
Model = Annotated[
    Path | None, typer.Option("--model", metavar="DIR", help="A saved model, in place of the default encoder.")
]
Recipe = Annotated[str | None, typer.Option("--recipe", metavar="NAME", help="Read the files as this recipe does.")]
Keys = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="A dataset key for reading, such as units=uV.")
]
Far = Annotated[float, typer.Option("--far", help="The false-accept rate to set the threshold for.")]
Strangers = Annotated[
    list[Path] | None, typer.Option("--stranger", metavar="FILE", help="Set the threshold on these. Repeatable.")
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


def _as_json(decision: "Decision") -> dict[str, Any]:
    return dataclasses.asdict(decision) | {
        "ranking": [{"person": person, "score": score} for person, score in decision.ranking]
    }


def _figures(decision: "Decision") -> str:
    return (
        f"score {decision.score:.3f}, threshold {decision.threshold:.3f}"
        + "; this recording is itself enrolled" * decision.enrolled
    )


def enroll(
    gallery: GalleryPath,
    files: Files,
    person: Person,
    model: Model = None,
    recipe: Recipe = None,
    keys: Keys = None,
    trust: Trust = False,
) -> None:
    """Add recordings of a person to a gallery, which is made if need be."""
    _open(gallery, model, recipe, keys, trust).enroll(files, person=person)
    say(f"Enrolled {person} from {counted(len(files), 'recording')}.")


def identify(
    gallery: GalleryPath,
    files: Files,
    as_json: AsJson = False,
    far: Far = 0.05,
    strangers: Strangers = None,
    model: Model = None,
    recipe: Recipe = None,
    keys: Keys = None,
    trust: Trust = False,
) -> None:
    """Name the person in each recording, or answer that it is nobody enrolled."""
    decisions = _open(gallery, model, recipe, keys, trust).identify(files, far=far, strangers=strangers or ())
    if as_json:
        print(json.dumps([_as_json(decision) for decision in decisions], indent=1))
        return
    for decision in decisions:
        say(
            f"{decision.file}: {decision.person or f'nobody enrolled matches; nearest is {decision.ranking[0][0]}'} "
            f"({_figures(decision)})"
        )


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
