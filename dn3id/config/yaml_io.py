"""Safe YAML in and out. No tag constructs an object, and ids stay as they were typed."""

import glob
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import yaml

from dn3id.config.tree import Number, Origin, Section, copied
from dn3id.errors import Dn3idError
from dn3id.text import as_number, decode

MAX_BYTES = 16 * 2**20
MAX_DEPTH = 40
MAX_REPEATED_VALUES = 100_000
_STANDARD = "tag:yaml.org,2002:"
_UNTAGGED = "untagged"
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False, ".inf": float("inf")}


class _Composer(yaml.BaseLoader):
    def resolve(self, kind: Any, value: Any, implicit: Any) -> str:
        return _UNTAGGED


def _scalar(text: str) -> Any:
    """YAML 1.2's meaning. 010, no and on stay text until a key's type says what they are."""
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if re.fullmatch(r"-?(0|[1-9][0-9]{0,30})", text):
        return int(text)
    if text.isdecimal() or as_number(text) is None:
        return text
    number = Number(text)
    number.text = text
    return number


class _Parser:
    def __init__(self) -> None:
        self.including: list[Path] = []
        self.documents: dict[Path, yaml.Node | None] = {}
        self.seen: set[yaml.Node] = set()
        self.repeated = 0

    def file(self, path: Path, depth: int) -> Any:
        real = path.resolve()
        if real in self.including:
            chain = " -> ".join(item.name for item in (*self.including, real))
            raise Dn3idError(f"{path} includes itself: {chain}. Break the cycle.")
        if real not in self.documents:
            self.documents[real] = _compose(_read(path), path)
        self.including.append(real)
        value = self.value(self.documents[real], path, depth)
        self.including.pop()
        return value

    def value(self, node: yaml.Node | None, file: Path | None, depth: int) -> Any:
        if node is None:
            return None
        origin = Origin(file, node.start_mark.line + 1)
        self.repeated += node in self.seen
        self.seen.add(node)
        if depth > MAX_DEPTH or self.repeated > MAX_REPEATED_VALUES:
            raise Dn3idError(
                f"{origin}: aliases or includes nest deeper than {MAX_DEPTH} levels or repeat more than "
                f"{MAX_REPEATED_VALUES:,} values. Look for an alias that holds itself or many others."
            )
        if node.tag == "!include" and isinstance(node, yaml.ScalarNode):
            return self.include(node.value, origin, depth)
        tag = node.tag.removeprefix(_STANDARD)
        if tag not in (_UNTAGGED, "str", "int", "float", "bool", "null", "map", "seq"):
            raise Dn3idError(f"{origin}: the tag {node.tag} is not allowed. A config may use !include alone.")
        if isinstance(node, yaml.MappingNode):
            return self.section(node, file, depth)
        if isinstance(node, yaml.SequenceNode):
            return [self.value(item, file, depth + 1) for item in node.value]
        quoted = getattr(node, "style", None) and tag == _UNTAGGED
        return node.value if quoted or tag == "str" else _scalar(node.value)

    def section(self, node: yaml.MappingNode, file: Path | None, depth: int) -> Section:
        section, own = Section(), Section()
        for key, child in node.value:
            origin = Origin(file, key.start_mark.line + 1)
            if not isinstance(key, yaml.ScalarNode):
                raise Dn3idError(f"{origin}: a key must be plain text. Put quotes round a value with braces.")
            if key.value in own:
                first = own.origins[key.value].line
                raise Dn3idError(f"{origin}: the key '{key.value}' is also on line {first}. Keep one.")
            value = self.value(child, file, depth + 1)
            if key.value != "<<":
                own.put(key.value, value, origin)
                continue
            for merged in reversed(value if isinstance(value, list) else [value]):
                if not isinstance(merged, Section):
                    raise Dn3idError(f"{origin}: '<<' merges maps, not {merged!r}.")
                section.overlay(merged)
        section.overlay(own)
        return section

    def include(self, name: str, origin: Origin, depth: int) -> Any:
        folders = list(dict.fromkeys([origin.file.parent if origin.file else Path.cwd(), Path.cwd()]))
        is_glob = any(character in name for character in "*?[")
        for folder in folders:
            found = sorted(glob.glob(name, root_dir=folder, recursive=True))  # noqa: PTH207
            paths = [folder / item for item in found]
            if any(path.suffix.lower() not in (".yml", ".yaml", ".json") for path in paths):
                raise Dn3idError(f"{origin}: !include {name} must name .yml, .yaml or .json files.")
            if paths:
                values = [self.file(path, depth + 1) for path in paths]
                return values if is_glob else values[0]
        tried = " and ".join(str(folder / name) for folder in folders)
        raise Dn3idError(f"{origin}: !include finds nothing at {tried}. Correct the path.")


def _read(path: Path) -> str:
    try:
        if path.exists() and not path.is_file():
            raise Dn3idError(f"{path} is not a file. Give a YAML config; `dn3id init FOLDER` drafts one.")
        if path.stat().st_size > MAX_BYTES:
            raise Dn3idError(f"{path} is larger than {MAX_BYTES // 2**20} MB. Is it a config?")
        text = decode(path.read_bytes(), path)
    except OSError as error:
        raise Dn3idError(f"Cannot read the config {path}: {error.strerror}. Check the path.") from error
    return text.replace("\t", " ") if path.suffix.lower() == ".json" else text


def _compose(text: str, file: Path | None) -> yaml.Node | None:
    if typographic := re.search(r"(?m)^[^#\n\"']*?(\xa0|(?:^|(?<=[\s\[{,]))[\u201c\u201e\u2018])", text):
        origin = Origin(file, text.count("\n", 0, typographic.end()) + 1)
        raise Dn3idError(f"{origin}: a curly quote or a no-break space. Type plain quotes and spaces.")
    try:
        return yaml.compose(re.sub(r"(?m)(?<![ \t])[ \t]+$", "", text), Loader=_Composer)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        raise Dn3idError(
            f"{Origin(file, mark.line + 1 if mark else 1)}: not valid YAML: {error.problem}. Indent with "
            "spaces, not tabs, and put single quotes round a value that starts with * or {, or holds \\."
        ) from error
    except (yaml.YAMLError, RecursionError, ValueError, OverflowError) as error:
        reason = f"it nests deeper than {MAX_DEPTH} levels" if isinstance(error, RecursionError) else error
        raise Dn3idError(f"{file or '--set'} is not valid YAML: {reason}") from error


def read_yaml(path: Path) -> Any:
    return _Parser().file(path, 0)


def _parse_value(text: str) -> Any:
    """The right-hand side of --set. A pattern that is not valid YAML is text."""
    if text.startswith("*") or re.match(r"\{\w+(:\S*?)?\}", text):
        return text
    return _Parser().value(_compose(text, None), None, 0)


def parse_overrides(texts: Iterable[str]) -> list[tuple[str, Any]]:
    pairs = [text.partition("=") for text in texts]
    if faulty := [key for key, equals, _ in pairs if not equals]:
        raise Dn3idError(f"--set expects dotted.key=value, found '{faulty[0]}'.")
    return [(key.strip(), _parse_value(value.strip())) for key, _, value in pairs]


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True


def _represent_text(dumper: yaml.SafeDumper, text: str) -> yaml.Node:
    is_plain = text.isprintable() and isinstance(_scalar(text), str) and text[:1] not in "\u201c\u201e\u2018"
    return dumper.represent_scalar(f"{_STANDARD}str", text, None if is_plain else '"')


def _represent_number(dumper: yaml.SafeDumper, number: Number) -> yaml.Node:
    return dumper.represent_scalar(f"{_STANDARD}float", number.text)


_Dumper.add_representer(str, _represent_text)
_Dumper.add_representer(Number, _represent_number)
_Dumper.add_representer(Section, _Dumper.represent_dict)
_Dumper.add_multi_representer(object, lambda dumper, value: dumper.represent_str(str(value)))


def dump_yaml(tree: Any) -> str:
    options: dict[str, Any] = {"sort_keys": False, "allow_unicode": True, "default_flow_style": None}
    return yaml.dump(copied(tree), Dumper=_Dumper, width=100, **options)
