"""The HTTP service: a night goes up, and its result comes back."""

import ipaddress
import socket
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, fields, make_dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from fastapi import BackgroundTasks, Depends, FastAPI, Query, Request, UploadFile
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, JSONResponse
from starlette.exceptions import HTTPException

from ...recordings.by_hand import BY_HAND_NAMES, TIME_UNITS_S, ByHand
from ...recordings.errors import ApneakitError, InputError
from ...recordings.sensors import SENSOR_FORMATS, sensors_in_words
from ..analysis import Reading
from ..model import Model
from ..scoring import Analysis, Score
from .guards import Gatekeeper
from .uploads import Shadow, Uploads

_WAITING_PER_WORKER = 4
_ERRORS: dict[int | str, dict[str, Any]] = {
    status: {"description": f'{meaning} The body is {{"error": message}}.'}
    for status, meaning in {
        400: "The file cannot be used.",
        401: "The token is missing or wrong.",
        404: "No such model is loaded.",
        413: "The upload is too large.",
        422: "The request is malformed.",
        503: "The service is busy: see Retry-After.",
    }.items()
}
_QUERY = ("model", "sensor", "channel", "rate", "from", "to", "nights", *BY_HAND_NAMES)
_ScoreJson: Any = make_dataclass("Score", [(f.name, f.type) for f in fields(Score) if f.name != "probability"])
_NightsJson: Any = make_dataclass("Nights", [("nights", list[_ScoreJson])])
_WHEN = "23:10 on the recording's own clock, 2031-03-09T23:10, or seconds."


@dataclass(frozen=True)
class _Scored:
    """An upload's one night, or with `nights` each of them."""

    analyses: list[Analysis]
    nights: bool


async def _scored(
    request: Request,
    file: UploadFile,
    later: BackgroundTasks,
    model: Annotated[str | None, Query(description="One of /v1/models. By default the first that suits.")] = None,
    sensor: Annotated[str | None, Query(description=f"{sensors_in_words()}.")] = None,
    channel: Annotated[str | None, Query(description="A label, or several joined by + (written %2B).")] = None,
    rate: Annotated[float | None, Query(description="In Hz, for a file with no times.")] = None,
    start: Annotated[str | None, Query(alias="from", description=f"Where to begin: {_WHEN}")] = None,
    end: Annotated[str | None, Query(alias="to", description=f"Where to end: {_WHEN}")] = None,
    nights: Annotated[bool, Query(description="Find and score each night of a long recording.")] = False,
    time_column: Annotated[str | None, Query(description="A table's column of times, or none.")] = None,
    time_unit: Annotated[str | None, Query(description=f"Its unit: {', '.join(TIME_UNITS_S)}.")] = None,
    time_zone: Annotated[str | None, Query(description="Where it was recorded, such as Europe/Berlin.")] = None,
    starts_at: Annotated[str | None, Query(description="When the first sample was taken.")] = None,
    keep_rows: Annotated[str | None, Query(description="Which of a table's rows to read, such as side=left.")] = None,
) -> _Scored:
    """What the routes that take an upload depend on."""
    uploads: Uploads = request.app.state.uploads
    sent = [name for name, _ in (await request.form()).multi_items()]
    if sent != ["file"] or request.query_params.keys() - set(_QUERY):
        raise HTTPException(422, f"Send one file as the field file. Only these go in the query: {', '.join(_QUERY)}.")
    if model:
        model = model.removesuffix(".onnx")
        if model not in uploads.models:
            raise HTTPException(404, f'No model "{model}" is loaded. Choose one of: {", ".join(uploads.models)}.')
    by_hand = ByHand(time_column, time_unit, time_zone, starts_at, keep_rows)
    how = Reading(sensor or None, channel or None, rate, start or None, end or None, by_hand)
    analyses = await uploads.in_worker(partial(uploads.score, file, model, how, nights=nights))
    later.add_task(uploads.log_shadow, analyses)
    return _Scored(analyses, nights)


def create_app(
    models: Mapping[str, Model],
    render_night: Callable[[Analysis], str],
    *,
    render_nights: Callable[[Iterable[Analysis]], tuple[str, list[Score]]] | None = None,
    render_review: Callable[[Analysis], str] | None = None,
    shadow: tuple[str, Model, Path] | None = None,
    token: str | None = None,
    max_upload_bytes: int = 200 * 10**6,
    workers: int = 2,
) -> FastAPI:
    """`models` are by the name that requests use. `shadow` is a second model's name, the model and its log."""
    app = FastAPI(title="apneakit", version="1", docs_url=None, redoc_url=None)  # Those pages load outside scripts.
    app.add_middleware(Gatekeeper, token, max_upload_bytes, workers * (1 + _WAITING_PER_WORKER))
    uploads = Uploads(models, shadow and Shadow(*shadow), max_upload_bytes, ThreadPoolExecutor(workers))
    app.state.uploads = uploads

    @app.post("/v1/score", response_model=_ScoreJson | _NightsJson, responses=_ERRORS)
    async def score(found: Annotated[_Scored, Depends(_scored)]) -> JSONResponse:
        """Score one night, or with `nights` each. One that supports no index gives 200, a null `ahi` and a `reason`."""
        results = [analysis.score.to_dict() for analysis in found.analyses]
        return JSONResponse({"nights": results} if found.nights else results[0])

    @app.post("/v1/report", response_class=HTMLResponse, responses=_ERRORS)
    async def report(found: Annotated[_Scored, Depends(_scored)]) -> str:
        """Score as /v1/score does, and return the report."""

        def render() -> str:
            if not found.nights:
                return render_night(found.analyses[0])
            if render_nights is None:
                raise HTTPException(422, "This service reports on one night at a time. Choose it with from and to.")
            html, _ = render_nights(found.analyses)
            return html

        return await uploads.in_worker(render)

    @app.post("/v1/review", response_class=HTMLResponse, responses=_ERRORS)
    async def review(found: Annotated[_Scored, Depends(_scored)]) -> str:
        """Score one night as /v1/score does, and return a page on which to check and correct its events."""
        if render_review is None or found.nights:
            raise HTTPException(422, "A review is of one night. Leave out nights, and choose it with from and to.")
        return await uploads.in_worker(partial(render_review, found.analyses[0]))

    @app.get("/v1/models")
    async def list_models() -> dict[str, Any]:
        """The models that requests can name."""
        return {"models": [_described(name, model) for name, model in models.items()]}

    @app.get("/healthz")
    async def health() -> dict[str, str]:
        return {"status": "ok"}

    page = Path(__file__).with_name("upload.html").read_text(encoding="utf-8")
    page = page.replace("<!-- sensors -->", "".join(f"<option>{sensor}</option>" for sensor in SENSOR_FORMATS))

    @app.get("/", response_class=HTMLResponse, include_in_schema=False)
    async def upload_page() -> str:
        return page

    for kind in (ApneakitError, HTTPException, RequestValidationError):
        app.add_exception_handler(kind, _as_json)
    return app


async def _as_json(_: Request, error: Exception) -> JSONResponse:
    if isinstance(error, HTTPException):
        return JSONResponse({"error": error.detail}, error.status_code, error.headers)
    if isinstance(error, RequestValidationError):
        by_field = [(fault["loc"][-1], fault["msg"]) for fault in error.errors()]
        faults = "; ".join(f"{field}: {message}" for field, message in by_field)
        lacks_file = "file" in dict(by_field)
        way_out = "Send the recording as the multipart field file" if lacks_file else "Correct the query"
        return JSONResponse({"error": f"{faults}. {way_out}."}, 422)
    return JSONResponse({"error": str(error)}, 400)


def _described(name: str, model: Model) -> dict[str, Any]:
    cohort = {
        key: value
        for key, value in model.metadata.get("cohort", {}).items()
        if key not in ("fingerprints", "landmarks")
    }
    return {
        "name": name,
        "model": model.kind,
        "sensors": model.sensors,
        "cohort": cohort or None,
        "metrics": model.metadata.get("metrics"),
    }


def listen(host: str, port: int, token: str | None) -> socket.socket:
    """The service's socket. Any address but loopback needs a token."""
    try:
        loopback = host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        loopback = False
    if not (loopback or token):
        raise InputError(
            f"--host {host} is open to other machines, so it needs a token. Set APNEAKIT_TOKEN or --token."
        )
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, OverflowError) as error:
        raise InputError(f"Cannot listen on {host}:{port} ({error}). Choose another --host or --port.") from error


def run(app: FastAPI, listening: socket.socket) -> None:
    """Serve until a stop signal, and then let running requests finish."""
    import uvicorn

    uvicorn.Server(uvicorn.Config(app, log_level="warning")).run([listening])
