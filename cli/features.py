import sys
from pathlib import Path
from typing import Annotated

import typer

from ..recordings.by_hand import ByHand
from ..recordings.notices import about
from .shared import options
from .shared.output import BAD_INPUT, note, progress, warn


def command(
    files: options.Files,
    sensor: options.Sensor = None,
    channel: options.Channel = None,
    rate: options.Rate = None,
    start: options.From = None,
    end: options.To = None,
    nights: options.Nights = False,
    out: Annotated[Path | None, typer.Option(help="The CSV file to write. By default the table is printed.")] = None,
    jobs: options.Jobs = 1,
    cluster: options.Cluster = None,
    time_column: options.TimeColumn = None,
    time_unit: options.TimeUnit = None,
    time_zone: options.TimeZone = None,
    starts_at: options.StartsAt = None,
    keep_rows: options.KeepRows = None,
) -> None:
    """Write the features of each whole night as CSV."""
    from ..recordings.files import check_writable, csv_text, write_atomic
    from ..serving.analysis import Reading
    from ..training.many_files import Failure, feature_rows
    from ..training.pipeline.parallel import Workers

    if out:
        check_writable(out, files)
    rows, failed = [], False
    with progress() as shown:
        how = Reading(
            sensor, channel, rate, start, end, ByHand(time_column, time_unit, time_zone, starts_at, keep_rows)
        )
        for result in feature_rows(files, how, Workers(jobs, cluster, shown), nights=nights):
            if isinstance(result, Failure):
                note(f"error: {result.error}")
                failed = True
            else:
                warn(about(result[0].cells["file"], (warning for row in result for warning in row.warnings)))
                rows += [row.cells for row in result]
    if rows and out:
        note(f"Wrote {write_atomic(out, csv_text(rows))}")
    elif rows:
        sys.stdout.write(csv_text(rows).replace("\r\n", "\n"))
    raise typer.Exit(BAD_INPUT if failed else 0)
