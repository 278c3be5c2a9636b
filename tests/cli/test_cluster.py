"""A Dask cluster that cannot do the work gives one line."""

import subprocess
import sys
import time

import pytest

pytestmark = pytest.mark.slow


def sweep_on(cluster):
    command = "sweep hypercube:2 --beta 0.1:1:300 --scheduler"
    words = [sys.executable, "-m", "symbethe", *command.split(), cluster.scheduler_address]
    return subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


@pytest.fixture
def empty_cluster():
    from distributed import LocalCluster

    with LocalCluster(n_workers=0, processes=False, protocol="tcp", dashboard_address=None) as own:
        yield own


def test_no_workers(empty_cluster):
    process = sweep_on(empty_cluster)
    (line,) = process.communicate(timeout=120)[1].splitlines()
    assert (process.returncode, "no workers" in line) == (2, True)


def test_a_lost_scheduler(empty_cluster):
    process = sweep_on(empty_cluster)
    while not empty_cluster.scheduler.tasks and process.poll() is None:
        time.sleep(0.1)
    empty_cluster.close()
    (line,) = process.communicate(timeout=120)[1].splitlines()
    assert (process.returncode, "was lost" in line) == (2, True), line
