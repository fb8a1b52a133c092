"""Handing blocks to threads or to an executor, and streaming them back as they finish."""

import concurrent.futures as cf
import contextlib
import itertools
import queue
import sys
import threading
import uuid
import warnings
from collections.abc import Callable, Iterable
from typing import Any

import attrs

from pathsampler._support import one_thread_per_library, validate
from pathsampler._support.machine import usable_cores
from pathsampler.run.job import Job
from pathsampler.run.pace import Pace
from pathsampler.run.progress import progress_bar
from pathsampler.run.sampler import Block
from pathsampler.systems.field import signature

_POLL = 0.2  # seconds between updates of the progress bar


@attrs.frozen
class Workers:
    """Who computes a run's blocks, and whether that is shown."""

    count: int | None = attrs.field(alias="workers", converter=validate.COUNT_OR_NONE)
    executor: Any
    progress: bool | None

    def __attrs_post_init__(self) -> None:
        if not (isinstance(self.executor, cf.Executor | None) or _is_dask(self.executor)):
            raise TypeError(
                "executor must be a dask.distributed.Client or a concurrent.futures.Executor; got "
                f"{self.executor!r}."
            )

    @property
    def n_local(self) -> int:
        """How many blocks run at once in this process."""
        return 0 if self.executor else self.count or usable_cores()

    def compute(
        self,
        job: Job,
        blocks: list[range],
        total: int,
        what: str,
        keep: Callable[[range, Block], None],
    ) -> None:
        """Hand each block to `keep` when it is ready. With those done before, there are `total`."""
        kind: type[_Runner] = _Dask if _is_dask(self.executor) else _Processes
        if isinstance(self.executor, cf.ThreadPoolExecutor | None):
            kind = _Threads
        before = total - sum(map(len, blocks))
        with one_thread_per_library(), progress_bar(total, before, self.progress, what) as done:
            _stream(kind(job, self.executor, self.count), blocks, keep, done)


def _is_dask(executor: object) -> bool:
    distributed = sys.modules.get("distributed")
    return distributed is not None and isinstance(executor, distributed.Client)


def _stream(
    runner: "_Runner",
    blocks: list[range],
    keep: Callable[[range, Block], None],
    done: Callable[[float], object],
) -> None:
    waiting, reported = iter(blocks), 0.0
    running: dict[Any, range] = {}
    ready: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def submit(paths: range, again: bool = False) -> None:
        future = runner.submit(paths, again)
        running[future] = paths
        future.add_done_callback(ready.put)

    try:
        while True:
            # A short queue keeps workers busy and bounds the results held in memory.
            for paths in itertools.islice(waiting, max(2 * runner.width() + 1 - len(running), 0)):
                submit(paths)
            if not running:
                return
            try:
                future = ready.get(timeout=_POLL)
            except queue.Empty:
                pass
            else:
                paths, block = running.pop(future), future.result()
                if block is None:
                    submit(paths, again=True)
                else:
                    runner.finished += len(paths)
                    keep(paths, block)
            progress = runner.poll()
            done(progress - reported)
            reported = progress
    except Exception as error:
        runner.explain(error)
        raise
    finally:
        runner.stop(running)


class _Runner:
    def __init__(self, job: Job, executor: Any, workers: int | None) -> None:
        self._job, self._executor, self._workers = job, executor, workers
        self.finished = 0

    def width(self) -> int:
        return self._workers or getattr(self._executor, "_max_workers", None) or usable_cores()

    def submit(self, paths: range, again: bool) -> Any:
        raise NotImplementedError

    def poll(self) -> float:
        """The work done so far, in paths."""
        return self.finished

    def explain(self, error: BaseException) -> None:
        """Raise a clearer error, if the executor itself is what failed."""

    def stop(self, futures: Iterable[Any]) -> None:
        for future in futures:
            with contextlib.suppress(Exception):  # a dead executor must not hide why it died
                future.cancel()


class _Threads(_Runner):
    def __init__(self, job: Job, executor: Any, workers: int | None) -> None:
        super().__init__(job, executor, workers)
        self._own = executor is None
        self._executor = executor or cf.ThreadPoolExecutor(self.width(), "pathsampler")
        self._stopped, self._pace = False, Pace()
        self._work: dict[int, list[float]] = {}  # by thread, so no two write one number

    def submit(self, paths: range, again: bool) -> Any:
        return self._executor.submit(self._run, paths)

    def _run(self, paths: range) -> Block:
        total = self._work.setdefault(threading.get_ident(), [0.0])

        def tick(work: float) -> None:
            self._pace.step()
            if self._stopped:
                raise cf.CancelledError
            total[0] += work

        with one_thread_per_library(), self._pace.working():
            return self._job.run(paths, tick)

    def poll(self) -> float:
        if self._own and self._workers is None:
            self._pace.adjust()
        return sum(total[0] for total in list(self._work.values()))

    def stop(self, futures: Iterable[Any]) -> None:
        self._stopped = True
        super().stop(futures)
        if self._own:
            self._executor.shutdown()


class _Processes(_Runner):
    """A general executor cannot address a worker, so one that lacks the job says so."""

    def __init__(self, job: Job, executor: Any, workers: int | None) -> None:
        super().__init__(job, executor, workers)
        self._token, self._payload, self._sent = uuid.uuid4().hex, _pack(job), 0
        context = getattr(executor, "_mp_context", None)
        if context and context.get_start_method() == "fork" and _uses_jax(job, self._payload):
            raise ValueError(
                "JAX hangs in a forked process. Start the pool's workers afresh, with "
                'ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")), or use '
                "workers= for threads."
            )

    def submit(self, paths: range, again: bool) -> Any:
        self._sent += 1
        payload = self._payload if again or self._sent <= self.width() else None
        return self._executor.submit(_run_remotely, self._token, payload, paths)


class _Dask(_Runner):
    def __init__(self, job: Job, executor: Any, workers: int | None) -> None:
        super().__init__(job, executor, workers)
        self._token = uuid.uuid4().hex
        self.poll()
        # A task, where scattered data would be lost with the workers that held it.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            self._payload = executor.submit(bytes, _pack(job), key=f"job-{self._token}")

    def width(self) -> int:
        return self._workers or max(sum(self._executor.nthreads().values()), 1)

    def submit(self, paths: range, again: bool) -> Any:
        key = f"paths-{self._token}-{paths.start}"
        return self._executor.submit(_run_remotely, self._token, self._payload, paths, key=key)

    def poll(self) -> float:
        self.explain(None)
        return self.finished

    def explain(self, error: BaseException | None) -> None:
        cut_off = "scheduler-connection-lost" in str(vars(error).get("reason")) if error else False
        if cut_off or self._executor.status != "running":
            raise ConnectionError(
                "The connection to the Dask scheduler is lost or closed. Connect a new Client and "
                "run again; with output= and resume=True, the finished paths are kept."
            ) from error


def _uses_jax(job: Job, payload: bytes) -> bool:
    """Whether the set-up carries JAX code, or its energy calls some."""
    if "jax" not in sys.modules:
        return False
    modules, profiler = set(), sys.getprofile()
    sys.setprofile(lambda frame, *_: modules.add(frame.f_globals.get("__name__", "")))
    try:
        signature(job.sampler.problem.system, job.sampler.probes())
    finally:
        sys.setprofile(profiler if callable(profiler) else None)
    return b"jax.numpy" in payload or any(name.startswith("jax.") for name in modules)


def _pack(job: Job) -> bytes:
    import cloudpickle

    try:
        return cloudpickle.dumps(job)
    except Exception as error:
        raise TypeError(
            f"The set-up cannot be sent to the executor's workers ({error}). Keep open files and "
            "locks out of your classes, or use workers= for threads."
        ) from error


_jobs: dict[str, Job] = {}
_KEPT_JOBS = 2


def _run_remotely(token: str, payload: bytes | None, paths: range) -> Block | None:
    import pickle

    job = _jobs.get(token)
    if job is None:
        if payload is None:
            return None
        job = _jobs[token] = pickle.loads(payload)
        for old in list(_jobs)[:-_KEPT_JOBS]:
            _jobs.pop(old, None)
    with one_thread_per_library():
        return job.run(paths)
