"""The same work on one core, on several, or on a Dask cluster."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from ...recordings.errors import InputError, brief, require

T = TypeVar("T")
R = TypeVar("R")
Progress = Callable[[str, int, int], None]
"""Called with a task's name, the steps done and the steps in all."""


@dataclass(frozen=True)
class Workers:
    jobs: int = 1
    """Processes, or -1 for one per core."""
    cluster: str | None = None
    progress: Progress | None = None

    def __post_init__(self) -> None:
        if self.jobs == 0 or self.jobs < -1:
            raise InputError(f"--jobs is {self.jobs}. Give a number of processes, or -1 for one per core.")

    def each(self, task: str, function: Callable[[T], R], items: Sequence[T], *, threads: bool = False) -> Iterator[R]:
        """`function` of each item, in order. With `threads`, the work stays in this process and shares its memory."""
        report = self.progress or (lambda *_: None)
        report(task, 0, len(items))
        with self._results(function, items, threads) as results:
            for done, result in enumerate(results, 1):
                report(task, done, len(items))
                yield result

    @contextmanager
    def _results(self, function: Callable[[T], R], items: Sequence[T], threads: bool) -> Iterator[Iterator[R]]:
        remote = self.cluster is not None and not threads
        if not remote and (self.jobs == 1 or len(items) < 2):
            yield map(function, items)
            return
        require("cluster", "--cluster" if remote else "--jobs", *(() if remote else ("joblib",)))
        import joblib

        # Bound into the call, an item is not scattered to one Dask worker and lost with it.
        calls = (joblib.delayed(partial(function, item))() for item in items)
        if remote:
            with _client(self.cluster) as client, joblib.parallel_config("dask", client=client) as config:
                # With one thread in the cluster, joblib would do the work here instead.
                config["backend"].effective_n_jobs = lambda _: max(sum(client.nthreads().values()), 2)
                yield joblib.Parallel(-1, return_as="generator", batch_size=1)(calls)
        else:
            backend = {"backend": "threading"} if threads else {"backend": "loky", "inner_max_num_threads": 1}
            with joblib.parallel_config(**backend):
                yield joblib.Parallel(self.jobs, return_as="generator")(calls)


def _client(address: str | None) -> Any:
    from distributed import Client

    try:
        return Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(
            f"{address}: no Dask scheduler answers there ({brief(error)}). Check the address, or leave out --cluster."
        ) from error
