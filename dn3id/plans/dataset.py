"""One dataset of a config, checked and ready to build."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from dn3id import plugins
from dn3id.config import layers
from dn3id.config.dataset import DatasetSettings
from dn3id.config.misplaced import idle_dataset_keys
from dn3id.config.tree import Section, copied
from dn3id.config.types import validated
from dn3id.errors import listing, warn

if TYPE_CHECKING:
    from dn3id.data.table.catalog import Catalog
    from dn3id.data.table.runs import WindowTable
    from dn3id.data.views.dataset import Dataset


class DatasetPlan:
    """`keys` are those that dn3id knows, and `free` the others. `tried` are the places where toplevel may lie."""

    def __init__(self, keys: Section, free: Section, tried: tuple[Path, ...], context: plugins.Context) -> None:
        if tried:
            keys["toplevel"] = str(next((path for path in tried if path.is_dir()), tried[0]).resolve())
        self.keys, self.free, self.context = keys, free, context
        recipes = layers.shipped("datasets")
        self.of_recipe = frozenset(key for key, at in keys.origins.items() if at.file and at.file.parent == recipes)
        self.settings = validated(DatasetSettings, keys, f"datasets.{keys['name']}")
        self.settings.remember_source(keys, self.of_recipe, tried)

    def changed(self, **keys: Any) -> "DatasetPlan":
        changed = copied(self.keys)
        changed.overlay(keys)
        return DatasetPlan(changed, self.free, (Path(keys["toplevel"]),) if "toplevel" in keys else (), self.context)

    def assemble(self, **where: Any) -> tuple["Catalog", "WindowTable"]:
        """Read what the cache lacks, and list the windows. `where` is `jobs` and `cluster`."""
        from dn3id.data.windowing.assemble import assemble

        with plugins.within(self.context):
            catalog, table = assemble(self.settings, **where)
        notices = list(idle_dataset_keys(self.settings, set(self.keys) - self.of_recipe))
        if unused := [key for key in self.free if key not in layers.DN3_FREE_KEYS]:
            notices.append(f"{self.settings.name}: keys that dn3id keeps but does not act on: {listing(unused)}")
        for text in notices:
            catalog.parts[0].warnings.append(text)
            warn(text)
        return catalog, table

    def build(self, **where: Any) -> "Dataset":
        from dn3id.data.views.dataset import whole_dataset

        return whole_dataset(*self.assemble(**where))
