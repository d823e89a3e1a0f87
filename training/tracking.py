"""MLflow runs and the model registry. MLflow is imported late, as that takes seconds."""

import itertools
import json
import logging
import os
import subprocess
import tempfile
import time
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from importlib import metadata
from pathlib import Path
from typing import Any

from ..recordings.errors import ApneakitError, InputError, brief, require
from ..recordings.notices import Notice
from ..serving.model import Model, from_bytes, load_model
from . import store

EXPERIMENT = "apneakit"
REGISTRY_PREFIX = "models:/"
_MAX_PARAMETER, _MAX_NAME, _NAMED_MODELS = 6000, 250, 4
_DIGEST_DIGITS = 32


@contextmanager
def _mlflow(doing: str) -> Iterator[Any]:
    """The module, with whatever it raises turned into one clear error."""
    require("train", "MLflow", "mlflow")
    os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "2")  # By default it waits minutes for a dead server.
    os.environ.setdefault("MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR", "false")
    os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")
    try:
        with warnings.catch_warnings(action="ignore"):  # They are about MLflow's own code.
            import mlflow

            logging.getLogger("mlflow").setLevel(logging.ERROR)
            yield mlflow
    except ApneakitError:
        raise
    except Exception as error:
        variables = ("MLFLOW_TRACKING_URI", "MLFLOW_REGISTRY_URI")
        places = [f"{name} and its server" for name in variables if os.environ.get(name)]
        if store.is_local():
            places.append(f"the folder {store.FOLDER}")
        raise InputError(f"MLflow could not {doing} ({brief(error)}). Check {' and '.join(places)}.") from error


def _client(mlflow: Any) -> Any:
    return mlflow.MlflowClient(store.tracking_uri(), store.registry_uri())


@dataclass(frozen=True)
class Run:
    """Logs nothing where tracking is off and `id` is None."""

    id: str | None = None
    notes: tuple[str, ...] = ()
    tags: Mapping[str, str] = field(default_factory=dict)
    dataset: Any = None
    """An MLflow `DatasetInput`. Nested runs get it, and the tags, too."""

    @contextmanager
    def _client(self, doing: str) -> Iterator[Any]:
        with _mlflow(doing) as mlflow:
            yield _client(mlflow)

    def described(self, cohort: str, facts: Mapping[str, Any], sensor: str, model: str) -> "Run":
        """Give the run its dataset and its tags, by which MLflow's pages filter and compare."""
        if self.id is None:
            return self
        with self._client("describe the run") as client:
            from mlflow.entities import Dataset, DatasetInput, InputTag, RunTag

            dataset = Dataset(
                name=_short_name(cohort)[:_MAX_NAME],
                digest=facts["hash"][:_DIGEST_DIGITS],
                source_type="local",
                source=json.dumps({"uri": _short_name(cohort)}),
                profile=json.dumps({"num_rows": facts["nights"], **facts}),
            )
            used = DatasetInput(dataset, [InputTag("mlflow.data.context", "training and validation")])
            tags = {**self.tags, "sensor": sensor, "model": model[:_MAX_PARAMETER]}
            client.log_inputs(self.id, [used])
            client.log_batch(self.id, tags=[RunTag(name, value) for name, value in tags.items()])
        return replace(self, tags=tags, dataset=used)

    def log(self, parameters: Mapping[str, object], metrics: Mapping[str, float | Sequence[float]]) -> None:
        """A metric that is a sequence is logged step by step."""
        if self.id is None:
            return
        with self._client("log the run") as client:
            from mlflow.entities import Metric, Param

            series = {name: value if isinstance(value, Sequence) else [value] for name, value in metrics.items()}
            now = int(time.time() * 1000)
            client.log_batch(
                self.id,
                [
                    Metric(name, value, now, step)
                    for name, values in series.items()
                    for step, value in enumerate(values)
                ],
                [Param(name, str(value)[:_MAX_PARAMETER]) for name, value in parameters.items()],
            )

    def log_files(self, files: Mapping[str, bytes | str]) -> None:
        if self.id is None:
            return
        with self._client("store the run's files") as client, tempfile.TemporaryDirectory() as folder:
            for name, content in files.items():
                path = Path(folder, name)
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(content.encode(errors="replace") if isinstance(content, str) else content)
            client.log_artifacts(self.id, folder)

    def child(
        self,
        name: str,
        parameters: Mapping[str, object],
        metrics: Mapping[str, float | Sequence[float]],
        model: str | None = None,
    ) -> "Run":
        """A finished run nested in this one. `model` is its tag, where that differs from this run's."""
        if self.id is None:
            return self
        tags = {**self.tags, "model": model} if model else self.tags
        with self._client("start a nested run") as client:
            experiment = client.get_run(self.id).info.experiment_id
            created = client.create_run(experiment, tags={**tags, "mlflow.parentRunId": self.id}, run_name=name)
            child = Run(created.info.run_id, tags=tags, dataset=self.dataset)
            if self.dataset:
                client.log_inputs(child.id, [self.dataset])
            child.log(parameters, metrics)
            client.set_terminated(child.id)
        return child

    def log_model(self, content: bytes) -> None:
        """As an MLflow model of the ONNX flavour, with its signature."""
        if self.id is None:
            return
        import numpy as np
        import onnx

        model = onnx.load_from_string(content)
        with self._client("store the model") as client, tempfile.TemporaryDirectory() as folder:
            import mlflow.onnx
            from mlflow.models import ModelSignature
            from mlflow.types import Schema, TensorSpec

            def schema(values: Any) -> Any:
                shapes = {
                    value.name: [dim.dim_value or -1 for dim in value.type.tensor_type.shape.dim] for value in values
                }
                return Schema([TensorSpec(np.dtype(np.float32), shape, name) for name, shape in shapes.items()])

            path = f"{folder}/model"
            mlflow.onnx.save_model(
                model,
                path,
                signature=ModelSignature(schema(model.graph.input), schema(model.graph.output)),
                pip_requirements=["onnx", "onnxruntime"],
                onnx_execution_providers=["CPUExecutionProvider"],
                save_as_external_data=False,
            )
            client.log_artifacts(self.id, path, "model")

    def register(self, name_and_alias: str) -> str:
        """Add this run's model as the next version of `NAME` or `NAME@alias`, and return how to ask for it."""
        name, _, alias = name_and_alias.partition("@")
        with self._client(f"register {name_and_alias}") as client:
            from mlflow import MlflowException

            try:
                client.create_registered_model(name)
            except MlflowException as error:
                if error.error_code != "RESOURCE_ALREADY_EXISTS":
                    raise
            source = f"{client.get_run(self.id).info.artifact_uri}/model"
            number = client.create_model_version(name, source, self.id).version
            if alias:
                client.set_registered_model_alias(name, alias, number)
        return f"{REGISTRY_PREFIX}{name_and_alias}" if alias else f"{REGISTRY_PREFIX}{name}/{number}"


@contextmanager
def start_run(name: str, *, track: bool, will_register: bool = False) -> Iterator[Run]:
    """Starts before the work, so that a store or a registry that is out of reach costs none."""
    if not track:
        yield Run()
        return
    if will_register and store.is_local() and store.registry_is_a_server():
        raise InputError(
            "Cannot register: MLFLOW_REGISTRY_URI names a server, which could not reach a model in the local folder "
            f"{store.FOLDER}. Set MLFLOW_TRACKING_URI to that server too, or leave out --register."
        )
    with _mlflow("start a run") as mlflow, store.opened():
        client = _client(mlflow)
        if will_register:
            client.search_registered_models(max_results=1)
        experiment, notes = _experiment(client)
        tags = _source_tags()
        run = Run(client.create_run(experiment, tags=tags, run_name=name).info.run_id, notes, tags)
    status = "FAILED"
    try:
        yield run
        status = "FINISHED"
    finally:
        with suppress(InputError), _mlflow("end the run"):
            client.set_terminated(run.id, status)


def _source_tags() -> dict[str, str]:
    """The release, and the commit where apneakit runs from its own checkout."""
    release = metadata.version("apneakit")
    tags = {
        "mlflow.source.name": f"apneakit {release}",
        "mlflow.source.type": "LOCAL",
        "apneakit_version": release,
    }
    checkout = Path(__file__).parents[1]
    if (checkout / ".git").exists():
        with suppress(OSError, subprocess.CalledProcessError):
            commit = subprocess.check_output(["git", "rev-parse", "HEAD"], cwd=checkout, stderr=subprocess.DEVNULL)
            tags["mlflow.source.git.commit"] = commit.decode().strip()
    return tags


def _short_name(cohort: str) -> str:
    """Each cohort file with its folder alone, such as lab/cohort.csv."""
    parts = cohort.split(" + ")
    return " + ".join("/".join(Path(part).absolute().parts[-2:]) if "." in part else part for part in parts)


def _experiment(client: Any) -> tuple[str, tuple[str, ...]]:
    """Its id, and a note where it is not the one asked for. MLflow keeps a deleted experiment's name reserved."""
    wanted = os.environ.get("MLFLOW_EXPERIMENT_NAME") or EXPERIMENT
    title = wanted
    for number in itertools.count(2):
        experiment = client.get_experiment_by_name(title)
        if experiment is None:
            break
        if experiment.lifecycle_stage == "active":
            return experiment.experiment_id, ()
        title = f"{wanted} {number}"
    created = client.create_experiment(title, store.artifacts_uri())
    if title == wanted:
        return created, ()
    sentence = f'The MLflow experiment "{wanted}" was deleted, so runs now go to "{title}".'
    return created, (Notice("experiment_deleted", sentence, experiment=title),)


def run_name(
    action: str, models: Sequence[str], cohort: str, settings: Mapping[str, Any], *, tune: bool = False, seed: int = 0
) -> str:
    """Such as `train timeline on lab/cohort.csv (trees=50, tuned)`."""
    tables = {model: table for model, table in settings.items() if isinstance(table, Mapping)}
    details = [f"{model}.{key}={value}" for model, table in tables.items() for key, value in table.items()]
    details += [f"{key}={value}" for key, value in settings.items() if key not in tables]
    if tune:
        details.append("tuned")
    if seed:
        details.append(f"seed {seed}")
    named = ", ".join(Path(name).name for name in models) if len(models) <= _NAMED_MODELS else f"{len(models)} models"
    name = f"{action} {named} on {_short_name(cohort)}"
    if details:
        name += f" ({', '.join(details)})"
    return name[:_MAX_NAME]


def resolve_model(name: str, sensor: str | None = None) -> Model:
    """A model by path, by name or from the registry."""
    return registered_model(name) if name.startswith(REGISTRY_PREFIX) else load_model(name, sensor=sensor)


def registered_model(uri: str) -> Model:
    """The model at `models:/NAME@alias`, `models:/NAME/VERSION` or `models:/NAME/latest`."""
    name, _, alias = uri.removeprefix(REGISTRY_PREFIX).partition("@")
    name, _, number = name.partition("/")
    missing = f"{uri}: no such model in the registry. Add it with train --register {name}@ALIAS, or check the name."
    if store.is_local() and not os.environ.get("MLFLOW_REGISTRY_URI") and not (store.FOLDER / "mlflow.db").exists():
        raise InputError(f"{missing} There is no {store.FOLDER} folder here.")
    with _mlflow(f"fetch {uri}") as mlflow, tempfile.TemporaryDirectory() as folder:
        store.follow_move()
        # A registry elsewhere needs no local store, and none is made for it.
        client = mlflow.MlflowClient(
            store.registry_uri() if store.is_local() else store.tracking_uri(), store.registry_uri()
        )
        try:
            if alias:
                version = client.get_model_version_by_alias(name, alias)
            elif number.isdigit():
                version = client.get_model_version(name, number)
            elif number != "latest":
                raise InputError(f"{uri}: names no version. Write NAME@alias, NAME/2 or NAME/latest after models:/.")
            else:
                version = max(client.get_registered_model(name).latest_versions, key=lambda v: int(v.version))
        except mlflow.MlflowException as error:
            if error.error_code not in ("RESOURCE_DOES_NOT_EXIST", "INVALID_PARAMETER_VALUE"):
                raise
            raise InputError(missing) from error
        path = store.run_file(version.run_id or "", "model/model.onnx")
        if not (store.is_local() and path.is_file()):
            source = f"{version.source}/model.onnx"
            path = mlflow.artifacts.download_artifacts(source, dst_path=folder, tracking_uri=client.tracking_uri)
        return from_bytes(uri, Path(path).read_bytes())
