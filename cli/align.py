from pathlib import Path
from typing import Annotated

import typer

from ..recordings.errors import counted, require
from .shared import options
from .shared.output import figure, note, print_json, progress, say, table, warn

_FIELDS = ("night", "offset_s", "moved_s", "drift_ppm", "strength", "reason", "candidate_offset_s")


def command(
    cohort: Annotated[Path, typer.Argument(help="A cohort file with scored events.")],
    out: Annotated[Path, typer.Option(help="The cohort file to write, with offset_s filled in where it is sure.")],
    within: Annotated[
        float, typer.Option(help="How many minutes to search on each side. Give 720 if a time zone may be wrong.")
    ] = 30,
    report: Annotated[Path | None, typer.Option(help="Write an HTML report that draws each night's match.")] = None,
    labels: options.Labels = None,
    as_json: options.Json = False,
    jobs: options.Jobs = 1,
) -> None:
    """Find the offset between a device's clock and the scoring's."""
    from .. import align
    from ..recordings.files import check_writable

    if report:
        require("report", "--report")
        check_writable(report, [cohort, out])
    with progress() as shown:
        found = align(cohort, out, within_s=60 * within, labels=labels, jobs=jobs, progress=shown)
    warn(found.cohort.warnings)
    sure = [night for night in found.nights if night.reason is None]
    if as_json:
        print_json({"nights": [{name: getattr(night, name) for name in _FIELDS} for night in found.nights]})
    else:
        rows = [
            (own.night, figure(own.offset_s, 0), figure(own.moved_s, 0), figure(own.drift_ppm, 0), figure(own.strength))
            for own in sure
        ]
        if sure:
            table(("night", "offset_s", "moved by (s)", "drift (ppm)", "fit (SD)"), rows)
            say()
        if len(sure) < len(found.nights):
            say("Not sure:")
            for night in (night for night in found.nights if night.reason):
                candidate = night.candidate_offset_s
                say(
                    f"  {night.night}: {night.reason}."
                    + ("" if candidate is None else f" Candidate: {candidate:.0f} s.")
                )
            say("Without an offset_s, only a night's AHI is trained on. To accept a candidate, copy it there.\n")
        say(f"Wrote {out}, with an offset for {len(sure)} of {counted(len(found.nights), 'night')}.")
    if report:
        from .. import write_alignment_report

        note(f"Wrote {write_alignment_report(found, report)}")
