from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..recordings.errors import ApneakitError, require
from .shared import options
from .shared.output import BAD_INPUT, NO_INDEX, figure, note, print_json, progress, say, warn
from .shared.score_tables import show, show_nights

if TYPE_CHECKING:
    from ..serving.analysis import Reading
    from ..serving.model import Model
    from ..serving.scoring import Score
    from ..training.many_files import Failure


def command(
    files: options.Files,
    model: Annotated[
        str | None,
        typer.Option(help="An .onnx file, a model's name, or models:/NAME@alias. By default the sensor's own."),
    ] = None,
    sensor: options.Sensor = None,
    channel: options.Channel = None,
    rate: options.Rate = None,
    start: options.From = None,
    end: options.To = None,
    nights: options.Nights = False,
    as_json: options.Json = False,
    events: Annotated[Path | None, typer.Option(help="Write the events: as EDF+ (.edf), BIDS (.tsv) or CSV.")] = None,
    report: Annotated[
        Path | None, typer.Option(help="Write an HTML report. Several recordings get numbered files.")
    ] = None,
    same_person: Annotated[
        bool, typer.Option("--same-person", help="Also give the highest night and the spread.")
    ] = False,
    windowed: Annotated[bool, typer.Option("--windowed", help="Average 3-hour windows, without outliers.")] = False,
    jobs: options.Jobs = 1,
    cluster: options.Cluster = None,
) -> None:
    """Estimate the AHI and severity of each night."""
    from ..recordings.files import check_writable
    from ..serving import scoring
    from ..serving.analysis import Reading
    from ..serving.event_files import write_events
    from ..serving.model import BUNDLED_NAMES
    from ..serving.spans.diary import night_warnings
    from ..training.many_files import Failure, score_files
    from ..training.pipeline.parallel import Workers
    from ..training.tracking import resolve_model

    for out in filter(None, (events, report)):
        check_writable(out, [*files, *filter(None, [model])])
    chosen = model if model is None or model in BUNDLED_NAMES else resolve_model(model)
    how, failed = Reading(sensor, channel, rate, start, end), False
    by_file: list[list[Score]] = []
    with progress() as shown:
        workers = Workers(jobs, cluster, shown)
        for result in (
            _with_reports(files, chosen, how, windowed, nights, report)
            if report
            else score_files(files, chosen, how, workers, windowed=windowed, nights=nights)
        ):
            if isinstance(result, Failure):
                note(f"error: {result.error}")
                failed = True
            else:
                by_file.append(result)
            for line in ([asdict(result)] if isinstance(result, Failure) else [s.to_dict() for s in result]) * as_json:
                print_json(line)
    warn(f"{result[0].file}: {warning}" for result in by_file for warning in night_warnings(result))
    scores = [one for result in by_file for one in result]
    if scores and not as_json:
        for shown_together in by_file if nights else [scores]:
            (show_nights if nights else show)(shown_together)
    if same_person and scores:
        person = scoring.same_person(scores)
        if as_json:
            print_json({"person": asdict(person)})
        else:
            say(
                f"\nThis person, over {person.scored_nights} of {person.nights} nights: "
                f"highest AHI {figure(person.highest_ahi)} ({person.severity or 'no class'}), "
                f"lowest {figure(person.lowest_ahi)}, spread {figure(person.spread)}."
            )
    if events and scores:
        warn(write_events(scores, events))
    raise typer.Exit(BAD_INPUT if failed else NO_INDEX if any(s.ahi is None for s in scores) else 0)


def _with_reports(
    files: list[str], model: "Model | str | None", how: "Reading", windowed: bool, nights: bool, report: Path
) -> "Iterator[list[Score] | Failure]":
    require("report", "--report")
    from ..reports.night import write_night_report
    from ..reports.week import write_nights_report
    from ..training.many_files import Failure

    for number, file in enumerate(files, 1):
        out = report if len(files) == 1 else report.with_stem(f"{report.stem}-{number}")
        try:
            if nights:
                yield write_nights_report(file, out, model, **vars(how), windowed=windowed)
            else:
                yield [write_night_report(file, out, model, **vars(how), windowed=windowed)]
            note(f"Wrote {out}")
        except ApneakitError as error:
            yield Failure(file, str(error))
