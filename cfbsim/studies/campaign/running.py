"""Runs a campaign's episodes, in this process or on Dask."""

import logging
import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing
from dataclasses import dataclass
from itertools import islice
from typing import Any

from cfbsim.errors import ComputationError, InputError, import_extra
from cfbsim.signals.files import PathLike
from cfbsim.signals.progress import progress
from cfbsim.studies.campaign.episode import Episode, Job, run_episode
from cfbsim.studies.campaign.folder import Folder
from cfbsim.studies.campaign.plan import make_plan

QUEUED_PER_THREAD = 4
Result = tuple[dict[str, Any], bytes | None]


@dataclass(frozen=True)
class Outcome:
    folder: Folder
    done: int
    failed: int
    resumed: int  # of those, how many an earlier run had finished


def generate(
    campaign: PathLike | Mapping[str, Any],
    out: PathLike,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    plant: PathLike | None = None,
) -> Outcome:
    """Write a campaign's episodes to the folder `out`, or those that it still lacks.

    `workers` local processes (default: one per core) or a Dask `scheduler` do the work; the data is the same.
    `plant` replaces the campaign's.
    """
    if scheduler and workers:
        raise InputError("give --workers or --scheduler, not both.")
    import_extra("pyarrow", "data", "cfbsim generate")
    plan = make_plan(campaign, plant)
    folder = Folder(out, plan)
    resumed, left = folder.finished, plan.settings.episodes - folder.finished
    episodes = map(plan.episode, folder.waiting())
    workers = min(workers or _cores(), left)
    try:
        if left:
            job = plan.job()
            if scheduler or workers > 1:
                results = _on_dask(job, episodes, workers, scheduler)
            else:
                results = (run_episode(job, episode) for episode in episodes)
            with closing(results):  # type: ignore[type-var]
                for entry, data in progress(results, "Episodes", left):
                    folder.add(entry, data)
    finally:
        folder.write_manifest()
    return Outcome(folder, folder.finished - folder.failed, folder.failed, resumed)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _on_dask(job: Job, episodes: Iterator[Episode], workers: int, scheduler: str | None) -> Iterator[Result]:
    """Only a few episodes are queued at a time, so memory does not grow with their number."""
    dask = import_extra("distributed", "data", "Running on several workers")
    with ExitStack() as stack:
        client = stack.enter_context(_client(dask, stack, workers, scheduler))
        # As a task, and not scattered, the job is made again if the workers that hold it die.
        shared = client.submit(_same, job, pure=False)
        queue, finished = dask.as_completed(loop=client.loop), 0
        by_key: dict[str, Episode] = {}
        room = QUEUED_PER_THREAD
        while True:
            if finished % 50 == 0:
                room = QUEUED_PER_THREAD * max(sum(client.nthreads().values()), 1)
            for episode in islice(episodes, max(room - len(by_key), 0)):
                future = client.submit(run_episode, shared, episode, pure=False)
                by_key[future.key] = episode
                queue.add(future)
            if not by_key:
                return
            future = next(queue)
            episode, finished = by_key.pop(future.key), finished + 1
            try:
                result = future.result()
            except dask.KilledWorker:
                entry = {"episode": episode.index, "seed": episode.seed, "split": episode.split, "status": "failed"}
                result = entry | {"cause": "every worker that took it died"}, None
            except Exception as error:
                raise ComputationError(
                    f"the cluster could not run episode {episode.index} ({type(error).__name__}: {error}). Check that "
                    "it is up and that its workers have this cfbsim, then run again to resume."
                ) from error
            future.release()
            yield result


def _same(job: Job) -> Job:
    return job


def _client(dask: Any, stack: ExitStack, workers: int, scheduler: str | None) -> Any:
    if scheduler is None:
        quiet = {"dashboard_address": None, "silence_logs": logging.CRITICAL, "memory_limit": 0}
        # The scheduler always serves HTTP; this keeps that on loopback and off Dask's usual port.
        web = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
        cluster = dask.LocalCluster(
            n_workers=workers, threads_per_worker=1, host="127.0.0.1", scheduler_kwargs=web, **quiet
        )
        return dask.Client(stack.enter_context(cluster), set_as_default=False)
    try:
        return dask.Client(scheduler, timeout="10s", set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {scheduler}: no Dask scheduler answers there. Check the address.") from error
