"""The names under which the rail study's results are stored."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from reliability.rail.shakedown import Bilinear
from shm.rail import tasks
from shm.rail.task_cache import Task, TaskCache
from shm.version import __version__


def test_the_tasks_keep_their_released_names():
    names = [task.name for task in (tasks.DYNAMICS, tasks.IMPORTED, tasks.STRESS)]
    assert names == ["dynamics", "imported", "stress"]


def test_a_file_is_named_after_the_task_and_the_values_of_the_job(tmp_path):
    task, job = Task("stress", lambda job: {"index": job[1]}), (Bilinear(550, 2e4), np.eye(2))
    with ThreadPoolExecutor(1) as workers:
        TaskCache(tmp_path, workers, lambda stage, share: None).run(task, [job], "Solving")
    (path,) = tmp_path.iterdir()
    assert path.name == f"stress-{__version__}-1-45208098cd146070137bca5fd01ec2dc.npz"
