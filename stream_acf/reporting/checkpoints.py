"""The sensors of a checkpoint, or of what `FeedGroup.save` wrote."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import click

from stream_acf._util.text import counted
from stream_acf.cli.messages import note
from stream_acf.io.base import InputError, ReadOptions
from stream_acf.io.formats.kinds import CHECKPOINT, format_of_file
from stream_acf.io.sniff.names import find_column
from stream_acf.reporting.reading import ReportedSensor
from stream_acf.settings import Settings
from stream_acf.storage import StateError
from stream_acf.watching.checkpoint import Checkpoint


def is_checkpoint(path: str) -> bool:
    """Tell whether a file holds stored state."""
    return path != "-" and format_of_file(Path(path)) is CHECKPOINT


def stored_sensors(
    path: str, settings: Settings, prefix: str = ""
) -> tuple[list[ReportedSensor], Settings]:
    """Return the sensors, and the settings that they were made with. The file is not changed."""
    free = {name: getattr(settings, name) for name in ("json", "plot", "method", "cross")}
    if replace(Settings(ReadOptions(columns=settings.read.columns)), **free) != settings:
        raise click.UsageError(
            "a checkpoint holds sums, not readings, so only --column, --method, --cross, --json, "
            "--plot and --html apply to it"
        )
    try:
        checkpoint = Checkpoint.from_bytes(Path(path).read_bytes())
    except StateError as error:
        raise InputError(f"cannot report on the stored state in {path}: {error}") from None
    if not (group := checkpoint.group):
        raise InputError(f"the checkpoint {path} has no sensors yet")
    names = list(group)
    names = [names[find_column("--column", it, names)] for it in settings.read.columns] or names
    note(f"{prefix}read the saved state of {counted(len(group), 'sensor')}")
    sensors = [ReportedSensor(name, group[name], stored=True) for name in dict.fromkeys(names)]
    for sensor in sensors:
        sensor.feed.flush()
    if settings.cross:
        if checkpoint.cross is None:
            raise click.UsageError("--cross needs a checkpoint of watch --cross")
        from stream_acf.leadlag.comparison import Comparison

        comparison = Comparison.from_bytes(checkpoint.cross)
        comparison.flush()
        findings = comparison.findings()
        for sensor in sensors:
            sensor.cross = findings
    made = group.template.parameters
    return sensors, replace(
        settings,
        nlags=made["nlags"],
        window=made["window_size"],
        half_life=made["half_life"],
        missing="pairwise" if made["missing"] == "raise" else made["missing"],
        fill=made["step"].parameters["fill"] if group.template.step else None,
        diff=tuple(made["diff"] or ()),
        clean=bool(made["clean"]),
        log=made["log"],
    )
