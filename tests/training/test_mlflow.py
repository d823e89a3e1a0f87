import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import apneakit
import pytest
from apneakit.training.store import tracking_uri
from helpers import answers, background, cli, free_port, strict_json, values_of, wait_for

pytestmark = pytest.mark.slow


def client(uri):
    from mlflow import MlflowClient

    return MlflowClient(uri, uri)


def test_two_runs_at_once_create_the_local_store_and_log_everything(simulated, tmp_path):
    cohort, own = simulated("belt"), os.environ | {"APNEAKIT_CACHE": "shared-cache"}
    commands = (
        ("train", cohort, "--model", "two-stage", "--out", "m.onnx", "--tune", "--json", "--jobs", 1),
        ("compare", cohort, "--models", "envelope,boosting", "--report", "r.html", "--json", "--jobs", 1),
    )
    with ThreadPoolExecutor() as pool:
        trained, compared = (strict_json(done.stdout) for done in pool.map(lambda c: cli(*c, env=own), commands))
    store, metadata = client(f"sqlite:///{tmp_path}/mlruns/mlflow.db"), apneakit.load_model("m.onnx").metadata
    run = store.get_run(metadata["mlflow_run_id"])
    assert (run.info.status, run.data.metrics["mae"]) == ("FINISHED", trained["held_out"]["mae"])
    assert (run.data.params["cohort_hash"], run.data.params["cohort_simulated"]) == (metadata["cohort"]["hash"], "True")
    (dataset,) = (used.dataset for used in run.inputs.dataset_inputs)
    assert (dataset.name, dataset.digest) == ("belt/cohort.csv", metadata["cohort"]["hash"][:32])
    assert strict_json(dataset.profile)["num_rows"] == 10
    assert run.data.tags["apneakit_version"] == apneakit.__version__
    tagged = store.search_runs([run.info.experiment_id], "tags.sensor = 'belt' and tags.model = 'boosting'")
    assert [(own.info.run_name, len(own.inputs.dataset_inputs)) for own in tagged] == [("boosting", 1)]
    files = tmp_path / "mlruns" / "artifacts" / run.info.run_id / "artifacts"
    assert (files / "model" / "model.onnx").read_bytes() == Path("m.onnx").read_bytes()
    assert len((files / "predictions.csv").read_text().splitlines()) == 11

    def children(parent):
        return store.search_runs([run.info.experiment_id], f"tags.mlflow.parentRunId = '{parent}'")

    trials = children(run.info.run_id)
    assert sorted(trial.data.params["max_depth"] for trial in trials) == ["1", "2", "3"]
    assert len(store.get_metric_history(trials[0].info.run_id, "inner_mae")) == 11  # Ten folds and the final fit.
    assert {child.info.run_name: child.data.metrics["mae"] for child in children(compared["run_id"])} == {
        name: result["mae"] for name, result in compared["models"].items()
    }
    assert "report.html" in [file.path for file in store.list_artifacts(compared["run_id"])]


def test_the_registry_on_a_real_server(simulated, monkeypatch):
    cohort, url = apneakit.read_cohort(simulated("beats")), f"http://127.0.0.1:{(port := free_port())}"
    command = [sys.executable, "-m", "mlflow", "server", "--host", "127.0.0.1", "--port", port, "--workers", 1]
    quiet = os.environ | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    with background(*command, "--backend-store-uri", "sqlite:///server.db", stderr=subprocess.DEVNULL, env=quiet):
        wait_for(lambda: answers(f"{url}/health"), 180)
        monkeypatch.setenv("MLFLOW_TRACKING_URI", url)
        first = apneakit.train(cohort, "cvhr", register="heart@champion")
        second = apneakit.train(cohort, "boosting", register="heart")
        assert (first.registered, second.registered) == ("models:/heart@champion", "models:/heart/2")
        assert apneakit.registered_model("models:/heart/latest").content == second.model.content
        scored = cli("score", cohort.nights[0].recording, "--model", first.registered, "--json")
        assert strict_json(scored.stdout)["ahi"] == apneakit.score(cohort.nights[0].recording, first.model).ahi
        assert apneakit.compare(cohort, [first.registered]).models[first.registered].r > 0.8
        card = Path(client(url).download_artifacts(first.run_id, "model/MLmodel", ".")).read_text()
        assert '"name": "features"' in card
        with pytest.raises(apneakit.InputError, match="names no version"):
            apneakit.registered_model("models:/heart/champion")
        with pytest.raises(apneakit.InputError, match="no such model"):
            apneakit.registered_model("models:/heart@nobody")
        assert not Path("mlruns/mlflow.db").exists()

        monkeypatch.delenv("MLFLOW_TRACKING_URI")
        monkeypatch.setenv("MLFLOW_REGISTRY_URI", url)
        assert apneakit.train(cohort, "cvhr").run_id
        assert apneakit.registered_model(first.registered).content == first.model.content
        monkeypatch.setattr(apneakit.models.FittedRule, "fit", lambda *_: pytest.fail("fitted before refusing"))
        with pytest.raises(apneakit.InputError, match="Set MLFLOW_TRACKING_URI to that server too"):
            apneakit.train(cohort, "cvhr", register="heart")


def test_a_store_that_is_out_of_reach_is_one_message(simulated):
    Path("mlruns").write_text("a file in the way")
    with pytest.raises(apneakit.InputError, match="MLflow could not start a run"):
        apneakit.train(simulated("beats"), "cvhr")


@pytest.mark.parametrize("relocate", [shutil.move, shutil.copytree])
def test_a_project_keeps_its_registry_wherever_it_goes(simulated, tmp_path, monkeypatch, relocate):
    cohort = apneakit.read_cohort(simulated("beats"))
    (old := tmp_path / "my 100% study?").mkdir()
    monkeypatch.chdir(old)
    first = apneakit.train(cohort, "cvhr", register="heart@best")
    monkeypatch.chdir(tmp_path)
    monkeypatch.chdir(new := Path(relocate(old, tmp_path / "#2 %20 é")))
    before = sorted(old.rglob("*"))
    assert apneakit.registered_model("models:/heart@best").content == first.model.content
    second = apneakit.train(cohort, "two-stage", settings={"max_depth": 1}, register="heart@best")
    assert apneakit.registered_model("models:/heart/2").content == second.model.content
    assert (sorted(old.rglob("*")), old.exists()) == (before, relocate is shutil.copytree)
    assert {path.name for path in tmp_path.iterdir()} <= {old.name, new.name}
    runs = [(store := client(tracking_uri())).get_run(done.run_id).info for done in (first, second)]
    assert [run.run_name.split("/")[-1] for run in runs] == ["cohort.csv", "cohort.csv (max_depth=1)"]
    assert runs[0].run_name.startswith("train cvhr on beats")
    assert "model" in [file.path for file in store.list_artifacts(first.run_id)]
    assert runs[0].artifact_uri.startswith(new.as_uri())


def test_a_deleted_experiment_and_a_registry_elsewhere(simulated, tmp_path, monkeypatch):
    cohort = apneakit.read_cohort(simulated("beats"))
    first, store = apneakit.train(cohort, "cvhr"), client(tracking_uri())
    store.delete_experiment(store.get_run(first.run_id).info.experiment_id)
    monkeypatch.setenv("MLFLOW_REGISTRY_URI", registry := f"sqlite:///{tmp_path}/registry.db")
    second = apneakit.train(cohort, "cvhr", register="heart")
    assert values_of(second, "experiment_deleted") == {"experiment": "apneakit 2"}
    assert [model.name for model in client(registry).search_registered_models()] == ["heart"]
    assert not store.search_registered_models()
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    assert apneakit.registered_model("models:/heart/1").content == second.model.content
    assert not Path("mlruns").exists()
