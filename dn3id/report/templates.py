"""HTML templates. All escape what they are given, and whole pages include head.html, which forbids scripts."""

from pathlib import Path

import jinja2


def template(name: str, *other_folders: Path) -> jinja2.Template:
    loader = jinja2.FileSystemLoader([Path(__file__).parent, *other_folders])
    return jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined).get_template(name)
