"""From a config's tree to one dataset's keys: the recipe, then the header, then the entry."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, get_args

from dn3id.config.dataset import POSITION_FILES, ChannelKind, DatasetSettings, MontageSettings, TriggerSettings
from dn3id.config.tree import Section, origin_of, place
from dn3id.config.types import as_list, as_typed, misspelling
from dn3id.config.yaml_io import read_yaml
from dn3id.errors import Dn3idError, suggest

HEADER = "Configuratron"
HEADER_KEYS = ("use_only", "relative_directory")
# Free keys of real DN3 files. Some look like slips for known keys, and are not.
DN3_FREE_KEYS = {"train_params", "lr", "folds", "test_subjects", "thinkers", "total", "limit", "min", "max"}
_LIKE_MNES_MONTAGES = re.compile(
    r"(?i)biosemi\d+|(gsn|easycap|brainproducts)-.+|egi_\d+|mgh\d+|(standard|colin27|fsaverage|spherical)_\w+"
)
_SPELLINGS = {"file_extensions": "extensions"}
# A key that the user gives cancels the recipe's keys that would contradict it.
_CANCELS = {
    "stride": ("tmin", "chunk_duration"),
    "label_spans": ("tmin", "chunk_duration"),
    "tmin": ("chunk_duration", "label_spans"),
    "events": ("chunk_duration",),
    "moabb": ("filename_format", "prefer", "reader", "extensions"),
}


def shipped(folder: str) -> Path:
    """configs/ lies inside an installed package, and beside the package in a checkout."""
    package = Path(__file__).resolve().parents[1]
    return (package if (package / "configs").is_dir() else package.parent) / "configs" / folder


def schema_path() -> Path:
    """The JSON Schema of a config."""
    return shipped("schema.json")


def as_section(value: Any, where: str) -> Section:
    if value is None:
        return Section()
    if not isinstance(value, Section):
        raise Dn3idError(f"{where}: expected 'key: value' lines, found {value!r:.60}.")
    return value


def dataset_entries(tree: Section) -> Section:
    """The entries under `datasets` by name, narrowed by `use_only`."""
    entries = tree.get("datasets")
    where = f"{place(tree, 'datasets')}datasets"
    if isinstance(entries, list):
        named = Section()
        for number, entry in enumerate(entries):
            name = as_typed(as_section(entry, f"{where}.{number}").get("name", number))
            if not isinstance(name, str) or name in named:
                raise Dn3idError(f"{where}: each entry needs a name of its own, found {name!r}.")
            named[name] = entry
        entries = named
    entries = as_section(entries, where)
    header = as_section(tree.get(HEADER), f"{place(tree, HEADER)}{HEADER}")
    chosen = Section()
    for name in map(as_typed, as_list(header.get("use_only")) or list(entries)):
        if not isinstance(name, str) or name not in entries:
            raise Dn3idError(f"{place(header, 'use_only')}use_only: no dataset {name!r}. {suggest(str(name), entries)}")
        chosen.put(name, as_section(entries[name], f"{place(entries, name)}datasets.{name}"), None)
    return chosen


def _recipe(layer: Section, chain: tuple[str, ...] = ()) -> Section:
    name = layer.get("recipe")
    if name is None:
        return Section()
    recipes = {path.stem: path for path in shipped("datasets").glob("*.yml")}
    if not isinstance(name, str) or name not in recipes or name in chain:
        raise Dn3idError(f"{place(layer, 'recipe')}recipe: unknown recipe {name!r}. {suggest(str(name), recipes)}")
    written = read_yaml(recipes[name])
    recipe = _recipe(written, (*chain, name))
    recipe.overlay(written)
    return recipe


def _is_montage(value: Any) -> bool:
    """Whether a value is meant for the key `montage`. A note such as '10-20' or 'bipolar' is not."""
    if isinstance(value, Mapping):
        return all(misspelling(str(option), MontageSettings.model_fields) for option in value)
    if isinstance(value, str):
        return value.lower().endswith(POSITION_FILES) or bool(_LIKE_MNES_MONTAGES.fullmatch(value))
    return isinstance(value, bool | Path | None)


def _is_channel_types(value: Any) -> bool:
    if not isinstance(value, Mapping):
        return value is None
    return any(misspelling(str(kind), get_args(ChannelKind)) for kind in value.values()) or not value


def _is_users_own(key: str, value: Any) -> bool:
    """Whether a key such as `participants: 20` or `triggers: {left: 1}` is a note, and not meant for dn3id."""
    meant = misspelling(key, ["participants", "triggers", "montage", "channel_types"])
    if meant == "montage":
        return key != meant or not _is_montage(value)
    if meant == "channel_types":
        return key != meant or not _is_channel_types(value)
    if meant == "participants":
        return not isinstance(value, str | Path | None) or (isinstance(value, str) and "." not in value)
    if meant == "triggers" and isinstance(value, Mapping):
        return bool(value) and not any(misspelling(str(option), TriggerSettings.model_fields) for option in value)
    return meant == "triggers" and not (key == meant and isinstance(value, bool | None))


def layered(entry: Section, header: Mapping[str, Any], name: str) -> tuple[Section, Section]:
    """The known keys of a dataset, and its free keys."""
    given, free = Section(), Section()
    known = [*DatasetSettings.model_fields, *_SPELLINGS]
    for layer, prefix in ((header, HEADER), (entry, f"datasets.{name}")):
        for key, value in layer.items():
            where = f"{place(layer, key)}{prefix}.{key}"
            if _is_users_own(key, value):
                free.put(key, value, origin_of(layer, [key]))
            elif key in known:
                given.put(_SPELLINGS.get(key, key), value, origin_of(layer, [key]))
            elif key == "pre-dumped":
                raise Dn3idError(
                    f"{where}: dn3id does not read DN3's dumps, which are pickles. Remove the key and point "
                    "toplevel at the recordings; `dn3id prepare` fills a cache that does the same job."
                )
            elif key in HEADER_KEYS:
                if layer is entry:
                    raise Dn3idError(f"{where}: this key belongs under {HEADER}. Move it there.")
            elif key not in DN3_FREE_KEYS and (meant := misspelling(key, [*known, *HEADER_KEYS])):
                raise Dn3idError(f"{where}: unknown key. Did you mean '{meant}'?")
            else:
                free.put(key, value, origin_of(layer, [key]))
    keys = _recipe(given)
    for key, cancelled in _CANCELS.items():
        for other in cancelled if given.get(key) is not None and given[key] is not False else ():
            keys.pop(other, None)
    keys.overlay(given)
    keys.setdefault("name", name)
    return keys, free


def toplevel_candidates(keys: Section, header: Mapping[str, Any], folder: Path) -> tuple[Path, ...]:
    """Where a relative `toplevel` may lie: beside the file that gives it, then in the working directory."""
    toplevel = as_typed(keys.get("toplevel"))
    if toplevel is None:
        return ()
    base = as_typed(header.get("relative_directory") or "")
    if not all(isinstance(part, str | Path) and "\x00" not in str(part) for part in (toplevel, base)):
        raise Dn3idError(f"{place(keys, 'toplevel')}toplevel and relative_directory must be paths.")
    origin = origin_of(keys, ["toplevel"])
    roots = [folder, Path.cwd()]
    if origin is not None:
        roots.insert(0, origin.file.parent if origin.file else Path.cwd())
    try:
        below = [Path(base).expanduser() / Path(toplevel).expanduser()]
    except RuntimeError as error:
        raise Dn3idError(f"{place(keys, 'toplevel')}toplevel: {error} Write the full path.") from error
    if str(toplevel).startswith("."):  # DN3 does not put these under relative_directory.
        below.append(Path(toplevel))
    return tuple(dict.fromkeys((root / path).absolute() for path in below for root in roots))
