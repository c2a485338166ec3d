"""MkDocs hooks: the page of the API, and pages for the files outside docs/ that the manual links to."""

import os
import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files

import dn3id

ROOT = Path(__file__).resolve().parents[1]
DOCS = ROOT / "docs"
CONTRIBUTING = ROOT / "CONTRIBUTING.md"
LINK = re.compile(r"\]\(([^):#]+)")  # The path of a relative link.


def _linked_files(text: str, folder: Path) -> list[Path]:
    return [(folder / path).resolve() for path in LINK.findall(text)]


def _page_of(file: Path) -> str:
    """Where a file of the repository stands in the site."""
    if file.is_relative_to(DOCS):
        return file.relative_to(DOCS).as_posix()
    if file == CONTRIBUTING:
        return "contributing.md"
    return f"files/{file.relative_to(ROOT).as_posix()}.md"


def _listing(file: Path) -> str:
    return f"# {file.relative_to(ROOT).as_posix()}\n\n````{file.suffix[1:]}\n{file.read_text('utf-8')}````\n"


def _api_page() -> str:
    """Of a class, only the members that the manual names are public."""
    manual = "".join((DOCS / page).read_text("utf-8") for page in ("reference/python.md", "extending.md"))
    named = {word for code in re.findall(r"`([^`\n]+)`", manual) for word in re.findall(r"\w+", code)}
    entries = ["# API"]
    for name in (name for name in dn3id.__all__ if not name.startswith("_")):
        item = getattr(dn3id, name)
        members = sorted(named.intersection(dir(item)) - {"__init__"})
        entries.append(f"::: {item.__module__}.{name}\n    options: {{inherited_members: true, members: {members}}}")
    return "\n\n".join(entries)


def on_files(files: Files, config: Any) -> Files:
    pages = {"reference/api.md": _api_page(), "contributing.md": CONTRIBUTING.read_text("utf-8")}
    for source in DOCS.rglob("*.md"):
        for file in _linked_files(source.read_text("utf-8"), source.parent):
            if file.is_file() and _page_of(file).startswith("files/"):
                pages[_page_of(file)] = _listing(file)
    for place, text in pages.items():
        files.append(File.generated(config, place, content=text))
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    """Links are written to work in the repository. Here they are turned to the site's pages."""
    place = Path(page.file.src_uri)
    if place.parts[0] == "files":
        return markdown
    folder = ROOT if place.name == "contributing.md" else DOCS / place.parent

    def in_site(link: re.Match[str]) -> str:
        return "](" + Path(os.path.relpath(_page_of((folder / link[1]).resolve()), place.parent)).as_posix()

    return LINK.sub(in_site, markdown)
