"""Campaigns on one and two workers, and the Gymnasium environment beside the bare plant."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import gymnasium
import numpy as np
import psutil

import cfbsim  # noqa: F401  (registers the environments)
from benchmarks.row import Row, timed
from cfbsim.signals.files import read_toml, write_toml

EXAMPLE = Path(__file__).parent.parent / "scenarios" / "training_data.toml"


def campaign(folder: Path, episodes: int, workers: int) -> tuple[float, float, dict[str, int]]:
    """The whole command's wall time, the peak memory of all its processes in MB, and a hash of each file."""
    write_toml(folder / "campaign.toml", read_toml(EXAMPLE) | {"episodes": episodes})
    out = folder / f"{episodes}-{workers}"
    words = ["generate", str(folder / "campaign.toml"), "--out", str(out), "--workers", str(workers)]
    started, peak = time.perf_counter(), 0
    job = psutil.Popen([sys.executable, "-m", "cfbsim", *words], stderr=subprocess.DEVNULL)
    while job.poll() is None:
        try:
            peak = max(peak, sum(process.memory_info().rss for process in (job, *job.children(recursive=True))))
            job.wait(0.25)
        except psutil.Error:
            continue
    assert job.returncode == 0
    files = {path.name: hash(path.read_bytes()) for path in out.rglob("*.parquet")}
    return time.perf_counter() - started, peak / 1e6, files


def rows(quick: bool = False) -> Iterator[Row]:
    episodes = 8 if quick else 600
    with tempfile.TemporaryDirectory() as folder:
        few = campaign(Path(folder), episodes // 4, 2)
        one, two = (campaign(Path(folder), episodes, workers) for workers in (1, 2))
        size = sum(path.stat().st_size for path in Path(folder, f"{episodes}-1").rglob("*.parquet")) / episodes
    assert one[2] == two[2]
    same = f"the same bytes, {size / 1e6:.2f} MB an episode"
    work = f"{episodes} episodes of the example campaign on two workers, start-up included"
    yield Row(work, "one worker", two[0], one[0], faster=1.7, agreement=same)
    yield Row("Peak memory of that run", "a quarter of the episodes", two[1], few[1], costs=1.2, unit="MB")

    for name in ("cfb160", "cfb160-drum", "grate", "hcl"):
        yield environment_step(name, 50 if quick else 400)


def environment_step(name: str, steps: int) -> Row:
    env = gymnasium.make(f"cfbsim/{name}-v0")
    actions = np.random.default_rng(0).uniform(-0.1, 0.1, (steps, *env.action_space.shape)).astype(np.float32)
    inputs, count = [], len(env.unwrapped.plant.inputs)
    env.reset(seed=0)
    for action in actions:
        before = np.array(list(env.unwrapped.true_values().values())[:count])
        env.step(action)
        after = np.array(list(env.unwrapped.true_values().values())[:count])
        inputs.append(np.where(np.isin(env.unwrapped.plant.input_names, env.unwrapped.action_names), after, before))
    ours, theirs = [], []
    for _ in range(8):
        env.reset(seed=0)
        plant = env.unwrapped.plant.copy()
        ours.append(timed(lambda: [env.step(action) for action in actions], 1)[0])
        cost, outputs = timed(lambda plant=plant: [plant.step(u, plant.dt) for u in inputs], 1)
        theirs.append(cost)
    assert (outputs[-1] == list(env.unwrapped.true_values().values())[count:]).all()
    costs = (1e3 * min(times) / steps for times in (ours, theirs))
    return Row(
        f"A Gymnasium step of {name}", "the plant's own step", *costs, costs=2, unit="ms", agreement="the same outputs"
    )
