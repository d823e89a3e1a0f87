"""MLflow runs and the model registry. MLflow is imported late, as that takes seconds."""

import logging
import os
import sqlite3
import tempfile
import time
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..recordings.errors import ApneakitError, InputError, brief, require
from ..serving.model import Model, from_bytes, load_model

EXPERIMENT = "apneakit"
REGISTRY_PREFIX = "models:/"
_STORE = Path("mlruns")
_MAX_PARAMETER = 6000


def _tracking_uri() -> str:
    return os.environ.get("MLFLOW_TRACKING_URI") or f"sqlite:///{_STORE.resolve().as_posix()}/mlflow.db"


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
        where = (
            "MLFLOW_TRACKING_URI and its server" if os.environ.get("MLFLOW_TRACKING_URI") else f"the folder {_STORE}"
        )
        raise InputError(f"MLflow could not {doing} ({brief(error)}). Check {where}.") from error


@dataclass(frozen=True)
class Run:
    """Logs nothing where tracking is off and `id` is None."""

    id: str | None = None

    @contextmanager
    def _client(self, doing: str) -> Iterator[Any]:
        with _mlflow(doing) as mlflow:
            yield mlflow.MlflowClient(_tracking_uri(), _tracking_uri())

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
                (path := Path(folder, name)).parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(content.encode(errors="replace") if isinstance(content, str) else content)
            client.log_artifacts(self.id, folder)

    def child(
        self, name: str, parameters: Mapping[str, object], metrics: Mapping[str, float | Sequence[float]]
    ) -> "Run":
        """A finished run nested in this one."""
        if self.id is None:
            return self
        with self._client("start a nested run") as client:
            experiment = client.get_run(self.id).info.experiment_id
            child = Run(client.create_run(experiment, tags={"mlflow.parentRunId": self.id}, run_name=name).info.run_id)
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

            mlflow.onnx.save_model(
                model,
                path := f"{folder}/model",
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
            version = client.create_model_version(
                name, f"{client.get_run(self.id).info.artifact_uri}/model", self.id
            ).version
            if alias:
                client.set_registered_model_alias(name, alias, version)
        return f"{REGISTRY_PREFIX}{name_and_alias}" if alias else f"{REGISTRY_PREFIX}{name}/{version}"


@contextmanager
def start_run(name: str, *, track: bool) -> Iterator[Run]:
    """Starts before the work, so that a store that is out of reach costs none."""
    if not track:
        yield Run()
        return
    with _mlflow("start a run") as mlflow, _one_at_a_time():
        client = mlflow.MlflowClient(_tracking_uri(), _tracking_uri())
        title = os.environ.get("MLFLOW_EXPERIMENT_NAME") or EXPERIMENT
        if (experiment := client.get_experiment_by_name(title)) is None:
            local = not os.environ.get("MLFLOW_TRACKING_URI")
            client.create_experiment(title, (_STORE / "artifacts").resolve().as_uri() if local else None)
            experiment = client.get_experiment_by_name(title)
        run = Run(client.create_run(experiment.experiment_id, run_name=name).info.run_id)
    status = "FAILED"
    try:
        yield run
        status = "FINISHED"
    finally:
        with suppress(InputError), _mlflow("end the run"):
            client.set_terminated(run.id, status)


@contextmanager
def _one_at_a_time() -> Iterator[None]:
    """Two runs that both create the local store would break it. SQLite's own lock works everywhere."""
    if os.environ.get("MLFLOW_TRACKING_URI"):
        yield
        return
    _STORE.mkdir(exist_ok=True)
    with closing(sqlite3.connect(_STORE / ".lock", timeout=300)) as lock:
        lock.execute("BEGIN EXCLUSIVE")
        yield


def resolve_model(name: str, sensor: str | None = None) -> Model:
    """A model by path, by name or from the registry."""
    return registered_model(name) if name.startswith(REGISTRY_PREFIX) else load_model(name, sensor=sensor)


def registered_model(uri: str) -> Model:
    """The model at `models:/NAME@alias`, `models:/NAME/VERSION` or `models:/NAME/latest`."""
    name, _, alias = uri.removeprefix(REGISTRY_PREFIX).partition("@")
    name, _, number = name.partition("/")
    missing = f"{uri}: no such model in the registry. Add it with train --register {name}@ALIAS, or check the name."
    if not os.environ.get("MLFLOW_TRACKING_URI") and not (_STORE / "mlflow.db").exists():
        raise InputError(f"{missing} There is no {_STORE} folder here.")
    with _mlflow(f"fetch {uri}") as mlflow, tempfile.TemporaryDirectory() as folder:
        client = mlflow.MlflowClient(_tracking_uri(), _tracking_uri())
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
        path = client.download_artifacts(version.run_id, "model/model.onnx", folder)
        return from_bytes(uri, Path(path).read_bytes())
