"""Commands that fit a final model and apply it."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from dn3id.cli.common import ConfigPath, Jobs, Overrides, Trust, printable, say
from dn3id.errors import Dn3idError


def fit(
    config: ConfigPath,
    out: Annotated[Path, typer.Option("--out", metavar="MODEL", help="The model's folder.", show_default=False)],
    variant: Annotated[
        str | None, typer.Option("--variant", metavar="NAME", help="Which of the config's variants or grid points.")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace a model that is in the folder.")] = False,
    jobs: Jobs = None,
    overrides: Overrides = None,
    trust: Trust = False,
) -> None:
    """Fit a config's model on all its data, or go on with that where it stopped."""
    from dn3id.plans.public import load_config

    loaded = load_config(config, overrides=overrides or (), trust=trust)
    from dn3id.applying import fitting
    from dn3id.processes.card import CARD

    process = fitting.fit(loaded, out, variant=variant, overwrite=overwrite, jobs=jobs)
    simulated = " The data are SIMULATED." if process.model_provenance.is_simulated else ""
    say(f"Fitted on {process.training_record.fits[-1].in_words()}.{simulated}")
    say(f"Wrote {out}, whose {CARD} describes the model.")


def predict(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="A saved model's folder, or its run's.")],
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Recordings, folders or YAML configs.")],
    out: Annotated[
        Path | None, typer.Option("--out", metavar="TABLE.csv", help="Without it, the table is printed.")
    ] = None,
    stride: Annotated[
        str | None, typer.Option("--stride", metavar="STEP", help="Slide the windows by samples, '0.5s' or 'window'.")
    ] = None,
    keys: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="A dataset key in place of the model's, such as units=uV."),
    ] = None,
    trust: Trust = False,
) -> None:
    """Apply a saved model to recordings, which need no labels. It reads them as its training data were read."""
    from dn3id.config.tree import Origin, Section, assign
    from dn3id.config.yaml_io import parse_overrides

    tree = Section()
    for key, value in parse_overrides(keys or ()):
        assign(tree, key, value, Origin(None))
    if stride is not None:
        tree["stride"] = stride
    if out is not None:
        _check_out(out)
    from dn3id.applying.predicting import predictions_for
    from dn3id.applying.predictions import as_csv

    predictions = predictions_for(model, files, tree, trust=trust)
    for error in predictions.errors.values():
        print(f"Error: {printable(error)}", file=sys.stderr)
    if out is None and len(predictions.table):
        print(printable(as_csv(predictions.table)), end="")
        print(printable(predictions), file=sys.stderr)
    elif out is not None and len(predictions.table):
        written = predictions.save(out)
        say(f"{predictions}\nWrote {', '.join(map(str, written))}.")
    if predictions.errors:
        raise typer.Exit(2)


def _check_out(out: Path) -> None:
    """A recording may be a CSV file too, and a slip must not cost it."""
    if out.is_dir():
        raise Dn3idError(f"{out} is a folder. Give a file for the table, such as {out / 'predictions.csv'}.")
    if out.is_file() and out.stat().st_size:
        with out.open("rb") as file:
            if not file.readline(100).startswith(b"file,onset,duration,predicted"):
                raise Dn3idError(f"{out} is not a table of predictions, and would be lost. Choose another file.")
