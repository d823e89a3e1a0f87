from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .shared.output import note

if TYPE_CHECKING:
    from ..serving.model import Model

_DEFAULTS = ["timeline", "envelope@published", "area-ratio@published"]


def command(
    model: Annotated[
        list[str] | None, typer.Option(help="A model to load. You can give several. By default all bundled models.")
    ] = None,
    port: Annotated[int, typer.Option(help="The port to listen on. 0 picks a free one.", min=0, max=65535)] = 8000,
    host: Annotated[str, typer.Option(help="The address to listen on. Any but loopback needs --token.")] = "127.0.0.1",
    token: Annotated[
        str | None,
        typer.Option(help="A secret that each request must send as a bearer token.", envvar="APNEAKIT_TOKEN"),
    ] = None,
    shadow: Annotated[str | None, typer.Option(help="A second model, whose results go only to the log.")] = None,
    shadow_log: Annotated[
        Path, typer.Option(help="The file in which to log both models' results. compare reads it.")
    ] = Path("shadow.jsonl"),
    max_upload_mb: Annotated[float, typer.Option(help="The largest upload to accept, in MB.", min=0.001)] = 200,
    jobs: Annotated[
        int, typer.Option(help="How many nights to score at once. Four times as many may wait.", min=1)
    ] = 2,
) -> None:
    """Score uploaded nights over HTTP."""
    from ..recordings.errors import InputError, require

    require("serve", "serve", "fastapi", "uvicorn", "python_multipart", "matplotlib", "jinja2")
    from ..recordings.files import check_writable
    from ..reports.night import night_html
    from ..reports.review.page import review_html
    from ..reports.week import nights_html
    from ..serving.http import service
    from ..serving.http.shadow import is_shadow_log

    loaded = [named for name in model or _DEFAULTS for named in _load(name)]
    models = dict(loaded)
    if len(models) < len(loaded):
        raise InputError("Two models have the same name, so a request could not choose one. Rename a file.")
    second = None
    if shadow:
        check_writable(shadow_log)
        if shadow_log.exists() and shadow_log.stat().st_size and not is_shadow_log(shadow_log):
            raise InputError(f"{shadow_log}: exists and is not a shadow log. Choose another --shadow-log.")
        shadow_log.parent.mkdir(parents=True, exist_ok=True)
        offers = dict(_load(shadow))
        sensor = next(iter(models.values())).sensors[0]
        name = max(offers, key=lambda name: sensor in offers[name].sensors)
        second = (f"{name} (shadow)" if name in models else name, offers[name], shadow_log)
    app = service.create_app(
        models,
        night_html,
        render_nights=nights_html,
        render_review=review_html,
        shadow=second,
        token=token,
        max_upload_bytes=int(max_upload_mb * 1e6),
        workers=jobs,
    )
    with service.listen(host, port, token) as listening:
        address = f"[{host}]" if ":" in host else host
        _, port, *_ = listening.getsockname()
        note(f"Serving {', '.join(models)} at http://{address}:{port}")
        service.run(app, listening)


def _load(name: str) -> "list[tuple[str, Model]]":
    """Each model under the name that requests use, which is never a path."""
    from ..serving.model import BUNDLED_NAMES, bundled_families
    from ..training.tracking import REGISTRY_PREFIX, resolve_model

    if name in BUNDLED_NAMES:
        return [(f"timeline-{sensor}", resolve_model(name, sensor)) for sensor in bundled_families()]
    model = resolve_model(name)
    if name.startswith(REGISTRY_PREFIX):
        return [(model.name.removeprefix(REGISTRY_PREFIX), model)]
    return [(Path(model.name).name.removesuffix(".onnx"), model)]
