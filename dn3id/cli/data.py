"""Commands about datasets and the cache."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dn3id.cli.common import AsJson, Cluster, ConfigPath, Jobs, Overrides, Trust, load, say
from dn3id.cli.inspection import summary
from dn3id.errors import Dn3idError, collect_warnings

if TYPE_CHECKING:
    from dn3id.plans.study import StudyPlan

NpzPath = Annotated[Path, typer.Option("--out", metavar="FILE.npz", help="The file to write.")]
LockPath = Annotated[Path | None, typer.Option("--lock", help="The lock file. Default: the config's name with .lock.")]


def init(
    folder: Annotated[Path, typer.Argument(help="A folder of recordings.")],
    target: Annotated[
        str | None,
        typer.Option(
            metavar="event|COLUMN", help="Draft a study that predicts events, or a column of participants.tsv."
        ),
    ] = None,
) -> None:
    """Draft a config for a folder, on standard output."""
    from dn3id.data.drafting.draft import draft_config

    print(draft_config(folder, target), end="")


def _described(config: "StudyPlan", **where: Any) -> tuple[dict[str, Any], list[Any]]:
    from dn3id.data.table.copies import inexact_copies, side_by_side, warn_of_copies
    from dn3id.data.table.describe import describe

    built = {name: dataset.assemble(**where) for name, dataset in config.datasets.items()}
    parts, recordings = side_by_side([catalog for catalog, _ in built.values()])
    if len(parts) > 1:
        warn_of_copies(parts, recordings, inexact_copies(recordings), [item.part for item in recordings])
    return {name: describe(*pair)[name] for name, pair in built.items()}, parts


def inspect(
    config: ConfigPath,
    as_json: AsJson = False,
    write_exclude: Annotated[
        Path | None, typer.Option(help="Write the windows that `reject` drops as an `exclude` file.")
    ] = None,
    overrides: Overrides = None,
    trust: Trust = False,
) -> None:
    """Show people, sessions, windows, classes and channels, and all that was skipped or looks wrong."""
    from dn3id.config.yaml_io import dump_yaml
    from dn3id.storage import plain, write_text

    described, parts = _described(load(config, overrides, trust))
    if write_exclude:
        rejecting = [part for part in parts if part.settings.reject]
        if len(rejecting) != 1:
            raise Dn3idError(
                "--write-exclude needs one dataset with `reject`. Choose it with --set Configuratron.use_only=NAME."
            )
        write_text(write_exclude, dump_yaml(rejecting[0].rejected))
    if as_json:
        print(json.dumps(plain({"datasets": described}), indent=1))
    else:
        say("\n".join(summary(name, about) for name, about in described.items()))


def prepare(
    config: ConfigPath, jobs: Jobs = None, cluster: Cluster = None, overrides: Overrides = None, trust: Trust = False
) -> None:
    """Fill the cache."""
    from dn3id.data.preparing import cache as entries

    for name, about in _described(load(config, overrides, trust), jobs=jobs, cluster=cluster)[0].items():
        say(f"{name}: {about['recordings']:,} recordings and {about['windows']:,} windows are ready.")
    say(f"Cache: {entries.folder() or 'off, so nothing was kept'}")


def export(config: ConfigPath, out: NpzPath, overrides: Overrides = None, trust: Trust = False) -> None:
    """Write the windows and their ids as NumPy arrays."""
    loaded = load(config, overrides, trust)
    from dn3id.data.sharing.export import write_npz

    data = loaded.build()
    shape = (len(data), len(data.channels), data.samples)
    write_npz(out, data, "x", shape, (batch.x.numpy() for batch in data.loader()))
    say(f"Wrote {shape[0]:,} windows of {shape[1]} channels and {shape[2]} samples to {out}.")


def embed(
    config: ConfigPath,
    model: Annotated[
        Path,
        typer.Option("--model", metavar="DIR", help="A saved model, its run, or an encoder such as person_encoder."),
    ],
    out: NpzPath,
    overrides: Overrides = None,
    trust: Trust = False,
) -> None:
    """Write a saved model's vector for each window."""
    loaded = load(config, overrides, trust)
    from dn3id import plugins
    from dn3id.data.sharing.export import write_npz
    from dn3id.processes.loading import load_model

    process, data = load_model(model, trust=trust), loaded.build()
    with plugins.within(loaded.context):
        vectors = process.embed(data)
    write_npz(out, data, "vectors", vectors.shape, [vectors])
    say(
        f"Wrote {len(vectors):,} vectors of {vectors.shape[1]} to {out}."
        + " The model was trained on simulated data." * process.model_provenance.is_simulated
    )


def lock(config: ConfigPath, lock: LockPath = None, overrides: Overrides = None, trust: Trust = False) -> None:
    """Write the fingerprint of the files and the windows, to send with the config."""
    from dn3id import plugins
    from dn3id.data.sharing import lock as locks
    from dn3id.storage import write_json

    loaded, path = load(config, overrides, trust), lock or config.with_suffix(".lock")
    with plugins.within(loaded.context):
        windows = {name: locks.of_windows(*dataset.assemble()) for name, dataset in loaded.datasets.items()}
        with collect_warnings():
            datasets = {
                name: locks.of_files(dataset.settings) | windows[name] for name, dataset in loaded.datasets.items()
            }
    write_json(path, {"format": locks.FORMAT, "datasets": datasets})
    say(f"Wrote {path}.")


def check(config: ConfigPath, lock: LockPath = None, overrides: Overrides = None, trust: Trust = False) -> None:
    """Compare your copy of the data with the lock file. Exit status 1 means that it differs."""
    from dn3id import plugins
    from dn3id.data.sharing import lock as locks

    loaded = load(config, overrides, trust)
    locked = locks.read(lock or config.with_suffix(".lock"))
    lines = [
        f"{name}: in the config or in the lock, but not in both" for name in sorted(set(locked) ^ set(loaded.datasets))
    ]
    for name, dataset in ((name, dataset) for name, dataset in loaded.datasets.items() if name in locked):
        with plugins.within(loaded.context), collect_warnings():
            found = locks.of_files(dataset.settings)
            try:
                found |= locks.of_windows(*dataset.assemble())
            except Dn3idError as error:
                if not locks.differences(locked[name], found):
                    raise
                lines.append(f"{name}: the windows cannot be listed: {error}")
        lines += [f"{name}: {line}" for line in locks.differences(locked[name], found)]
    say("\n".join(lines) or "identical")
    raise typer.Exit(1 if lines else 0)


def cache(
    prune: Annotated[
        bool, typer.Option("--prune", help="Remove entries whose source file changed or is gone.")
    ] = False,
    older_than: Annotated[
        float | None, typer.Option(min=0, metavar="DAYS", help="Also remove entries built this long ago.")
    ] = None,
    clear: Annotated[bool, typer.Option("--clear", help="Remove every entry.")] = False,
) -> None:
    """Show the cache's size, or prune it. DN3ID_CACHE moves it, and DN3ID_CACHE=off turns it off."""
    from dn3id.data.preparing import cache as entries

    if prune or clear or older_than is not None:
        count, size = entries.prune(older_than_days=0 if clear else older_than)
        say(f"Removed {count:,} entries, {size / 1e6:,.1f} MB.")
    count, size = entries.usage()
    say(f"{entries.folder()}: {count:,} entries, {size / 1e6:,.1f} MB." if entries.folder() else "The cache is off.")
