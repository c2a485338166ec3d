"""The `dn3id` command. Commands import the library when they run, so that help comes at once."""

from typing import Annotated

import typer

from dn3id.cli import audit, data, gallery, models, studies
from dn3id.cli.common import invoke, new_app
from dn3id.version import __version__

app = new_app(no_args_is_help=True)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"dn3id {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """EEG studies from YAML: decoding, diagnosis, identification and transfer, with scores that are checked."""


for command in (
    *(
        studies.demo,
        data.init,
        data.inspect,
        audit.audit,
        data.prepare,
        data.export,
        studies.run,
        studies.compare,
        models.fit,
        models.predict,
        data.lock,
        data.check,
        data.embed,
        data.cache,
    ),
    *(gallery.enroll, gallery.identify, gallery.verify, gallery.forget, gallery.people),
):
    app.command()(command)


def main() -> None:
    invoke(app, prog_name="dn3id")
