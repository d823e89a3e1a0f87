import os
import subprocess
import sys
from contextlib import ExitStack

import apneakit
import pytest
from helpers import background, cli, free_port, wait_for

pytestmark = pytest.mark.slow


def test_a_dask_cluster_gives_the_local_results_even_when_a_worker_is_lost(simulated, monkeypatch, tmp_path):
    from distributed import Client

    monkeypatch.setenv("APNEAKIT_CACHE", "off")
    cohort, address = simulated("bed"), f"tcp://127.0.0.1:{(port := free_port())}"
    nights = [os.path.relpath(path) for path in sorted(cohort.parent.glob("*.edf"))[:3]]
    local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    (elsewhere := tmp_path / "a" / "b").mkdir(parents=True)
    with ExitStack() as stack:

        def start(*arguments):
            command = (sys.executable, "-m", "dask", *arguments, *local)
            return stack.enter_context(background(*command, stderr=subprocess.DEVNULL, cwd=elsewhere))

        start("scheduler", "--port", port)
        workers = [start("worker", address, "--nthreads", 1, "--no-nanny") for _ in range(2)]
        with Client(address, timeout=90) as client:
            wait_for(lambda: len(client.nthreads()) == 2)
        for command in (("score", *nights, "--json"), ("features", *nights)):
            assert cli(*command, "--cluster", address).stdout == cli(*command).stdout != ""

        def lose_a_worker(task, done, _):
            if (task, done) == ("Reading nights", 2):
                workers[0].kill()

        remote = apneakit.compare(cohort, ["envelope"], cluster=address, progress=lose_a_worker, track=False)
        assert workers[0].wait(30) != 0
        assert remote.to_dict() == apneakit.compare(cohort, ["envelope"], track=False).to_dict()
        trained = [apneakit.train(cohort, "periodicity", cluster=where, track=False) for where in (address, None)]
        assert trained[0].model.content == trained[1].model.content
