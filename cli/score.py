from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..recordings.by_hand import ByHand
from ..recordings.errors import ApneakitError, require
from ..recordings.notices import about
from .shared import options
from .shared.output import BAD_INPUT, NO_INDEX, figure, note, print_json, progress, say, warn
from .shared.score_tables import show

if TYPE_CHECKING:
    from ..serving.analysis import Reading
    from ..serving.model import Model
    from ..serving.scoring import Score
    from ..training.many_files import Failure


def command(
    files: options.Files,
    model: Annotated[
        str | None,
        typer.Option(
            help="An .onnx file, a rule such as envelope, or models:/NAME@alias. By default the bundled model."
        ),
    ] = None,
    sensor: options.Sensor = None,
    channel: options.Channel = None,
    rate: options.Rate = None,
    start: options.From = None,
    end: options.To = None,
    nights: options.Nights = False,
    as_json: options.Json = False,
    verbose: Annotated[
        bool, typer.Option("--verbose", "-v", help="Also show the routine notes, and the vitals of several nights.")
    ] = False,
    events: Annotated[
        Path | None, typer.Option(help="Write the events to this file: EDF+ (.edf), BIDS (.tsv) or CSV.")
    ] = None,
    report: Annotated[
        Path | None, typer.Option(help="Write an HTML report. Several recordings get numbered files.")
    ] = None,
    same_person: Annotated[
        bool, typer.Option("--same-person", help="Treat all nights as one person's, and add their mean and range.")
    ] = False,
    windowed: Annotated[
        bool,
        typer.Option(
            "--windowed",
            help="Give the mean AHI of overlapping 3-hour windows, without the extreme ones. "
            "The two-stage paper does this for nights at home.",
        ),
    ] = False,
    jobs: options.Jobs = 1,
    cluster: options.Cluster = None,
    time_column: options.TimeColumn = None,
    time_unit: options.TimeUnit = None,
    time_zone: options.TimeZone = None,
    starts_at: options.StartsAt = None,
    keep_rows: options.KeepRows = None,
) -> None:
    """Estimate the AHI and severity of each night."""
    from ..recordings.files import check_writable
    from ..serving.analysis import Reading
    from ..serving.event_files import write_events
    from ..serving.model import BUNDLED_NAMES
    from ..serving.spans.wording import night_warnings
    from ..training.many_files import score_files
    from ..training.pipeline.parallel import Workers
    from ..training.tracking import resolve_model

    for out in filter(None, (events, report)):
        check_writable(out, [*files, *filter(None, [model])])
    chosen = model if model is None or model in BUNDLED_NAMES else resolve_model(model)
    how = Reading(sensor, channel, rate, start, end, ByHand(time_column, time_unit, time_zone, starts_at, keep_rows))
    with progress() as shown:
        workers = Workers(jobs, cluster, shown)
        if report:
            results = _with_reports(files, chosen, how, windowed, nights, report)
        else:
            results = score_files(files, chosen, how, workers, windowed=windowed, nights=nights)
        by_file = _collected(results, as_json=as_json)
    scores = [score for own in by_file for score in own]
    if same_person and scores:
        _show_person(scores, as_json=as_json)
    if as_json:
        warn(warning for own in by_file for warning in about(own[0].file, night_warnings(own)))
    elif scores:
        show(by_file, chosen, nights=nights, with_mean=not same_person, verbose=verbose)
    if events and scores:
        warn(write_events(scores, events))
    if len(by_file) < len(files):
        raise typer.Exit(BAD_INPUT)
    if any(score.ahi is None for score in scores):
        raise typer.Exit(NO_INDEX)


def _collected(results: "Iterator[list[Score] | Failure]", *, as_json: bool) -> "list[list[Score]]":
    """Keep the files that were scored. Errors, and lines of JSON, are printed as they come."""
    by_file = []
    for result in results:
        if isinstance(result, list):
            by_file.append(result)
            lines = [score.to_dict() for score in result]
        else:
            note(f"error: {result.error}")
            lines = [asdict(result)]
        if as_json:
            for line in lines:
                print_json(line)
    return by_file


def _show_person(scores: "list[Score]", *, as_json: bool) -> None:
    from ..serving.person import mean_in_words, same_person

    person = same_person(scores)
    if as_json:
        print_json({"person": asdict(person)})
        return
    say(mean_in_words(person))
    say(
        f"This person, over {person.scored_nights} of {person.nights} nights: "
        f"highest AHI {figure(person.highest_ahi)} ({person.severity or 'no class'}), "
        f"lowest {figure(person.lowest_ahi)}, spread {figure(person.spread)}.\n"
    )


def _with_reports(
    files: list[str], model: "Model | str | None", how: "Reading", windowed: bool, nights: bool, report: Path
) -> "Iterator[list[Score] | Failure]":
    require("report", "--report")
    from ..reports.night import write_night_report
    from ..reports.week import write_nights_report
    from ..training.many_files import Failure

    arguments: dict[str, Any] = asdict(how) | asdict(how.by_hand) | {"windowed": windowed}
    del arguments["by_hand"]
    for number, file in enumerate(files, 1):
        out = report if len(files) == 1 else report.with_stem(f"{report.stem}-{number}")
        try:
            if nights:
                yield write_nights_report(file, out, model, **arguments)
            else:
                yield [write_night_report(file, out, model, **arguments)]
            note(f"Wrote {out}")
        except ApneakitError as error:
            yield Failure(file, str(error))
