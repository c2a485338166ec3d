"""The command that audits a config's datasets."""

import json
from pathlib import Path
from typing import Annotated

import typer

from dn3id.cli.common import AsJson, ConfigPath, Overrides, Trust, load, say
from dn3id.errors import warn
from dn3id.text import wrapped


def _say_section(heading: str, paragraphs: list[str]) -> None:
    say(f"\n{heading}:")
    for paragraph in paragraphs:
        say(wrapped(f"- {paragraph}"))


def audit(
    config: ConfigPath,
    as_json: AsJson = False,
    out: Annotated[
        Path | None, typer.Option("--out", metavar="DIR", help="Write audit.html and audit.json to this folder.")
    ] = None,
    overrides: Overrides = None,
    trust: Trust = False,
) -> None:
    """Find misfiled recordings, one person under two names, copies, and flat or noisy channels."""
    from dn3id.audit import auditing
    from dn3id.audit.findings import HEADINGS
    from dn3id.storage import write_json

    result = auditing.audit(load(config, overrides, trust))
    if out:
        from dn3id.audit.page import write_page

        write_json(out / "audit.json", result.as_json())
        write_page(out / "audit.html", result, config.name)
    if as_json:
        for note in result.notes:
            warn(note)
        print(json.dumps(result.as_json(), indent=1))
        return
    say(f"{result.headline} The data are simulated." if result.simulated else result.headline)
    for kind, heading in HEADINGS.items():
        if evidence := [finding.evidence for finding in result.findings if finding.kind == kind]:
            _say_section(heading, evidence)
    if result.notes:
        _say_section("What could not be checked", result.notes)
    say(f"\nWrote {out / 'audit.html'}." if out else "\nAdd --out DIR for a page with pictures.")
