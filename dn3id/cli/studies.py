"""Commands that run experiments, and the command line of the scripts in experiments/."""

import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from dn3id.cli import screen
from dn3id.cli.common import AsJson, Cluster, ConfigPath, Jobs, Overrides, Trust, invoke, load, new_app

Out = Annotated[
    Path | None, typer.Option("--out", metavar="DIR", help="The run's folder. Default: a new one under runs/.")
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace a run that is in the folder.")]
DryRun = Annotated[
    bool, typer.Option("--dry-run", help="Check the config, folds and leakage, and estimate the time. Score nothing.")
]


def run(
    config: ConfigPath,
    out: Out = None,
    overwrite: Overwrite = False,
    jobs: Jobs = None,
    cluster: Cluster = None,
    overrides: Overrides = None,
    trust: Trust = False,
    dry_run: DryRun = False,
) -> None:
    """Run a config's experiment, or go on with it where it stopped."""
    if dry_run:
        plan = load(config, overrides, trust)
        _ = plan.experiment
        from dn3id.study.dry_run import dry_run as planned

        screen.show(planned(plan, jobs=jobs, cluster=cluster))
        return
    _run(config, out, overrides, trust, {}, overwrite=overwrite, jobs=jobs, cluster=cluster)


def _run(
    config: Path,
    out: Path | None,
    overrides: list[str] | None,
    trust: bool,
    variables: dict[str, str],
    **options: object,
) -> None:
    loaded = load(config, overrides, trust, **variables)
    _ = loaded.experiment  # Bad input is reported before torch is imported.
    from dn3id.study.runner import run_plan

    result = run_plan(loaded, out, show=screen.show, **options)  # type: ignore[arg-type]
    if os.environ.get("RANK", "0") == "0":
        screen.show([("plain", f"\n{result.where}")])


def study(name: str) -> Callable[..., None]:
    def command(
        config: Annotated[
            Path | None, typer.Argument(help="A YAML config. Without one, a simulated cohort is written and used.")
        ] = None,
        out: Out = None,
        overwrite: Overwrite = False,
        jobs: Jobs = None,
        cluster: Cluster = None,
        overrides: Overrides = None,
        trust: Trust = False,
    ) -> None:
        variables = {}
        if config is None:
            from dn3id.config.layers import shipped
            from dn3id.study import folder
            from dn3id.study.cohort import write_cohort

            config, out = (shipped("experiments") / f"{name}_simulated.yml", out or folder.fresh(f"{name}_simulated"))
            folder.check_free(out, overwrite=overwrite)
            with folder.locked(out):
                write_cohort(out / "cohort")
            variables["COHORT"] = str((out / "cohort").absolute())
        _run(config, out, overrides, trust, variables, overwrite=overwrite, jobs=jobs, cluster=cluster)

    return command


def demo(out: Out = None, overwrite: Overwrite = False, overrides: Overrides = None) -> None:
    """Run the main job, T-Vectors, on a simulated cohort."""
    study("tvectors")(out=out, overwrite=overwrite, overrides=overrides)


def compare(
    runs: Annotated[list[Path], typer.Argument(metavar="RUN...", help="The folders of finished runs.")],
    as_json: AsJson = False,
) -> None:
    """Set finished runs side by side, with each score's difference from the first."""
    from dn3id.study.comparing import as_text, cautions_of, compared

    records = compared(runs)
    if as_json:
        print(json.dumps(records, indent=1, default=dict))
    else:
        screen.show([("table", as_text(records)), *(("caution", text) for text in cautions_of(records))])


def script(name: str, description: str | None) -> None:
    app = new_app()
    app.command(help=description)(study(name))
    invoke(app)
