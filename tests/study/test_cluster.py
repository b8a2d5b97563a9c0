import os
import signal
import subprocess
import sys
from types import SimpleNamespace

import joblib
import pytest
from distributed import Client, LocalCluster
from pandas.testing import assert_frame_equal

from mne_fgb.cli import main
from mne_fgb.study.analysis import dispatch
from tests.study.helpers import (
    MODEL_FLAGS,
    TIME_FLAGS,
    quick_study,
    read_tsv,
    recording,
    write_bids,
)

pytestmark = pytest.mark.usefixtures("no_figures")
FLAGS = f"--contrast A AV --window 0 0.5 --reference none {TIME_FLAGS} {MODEL_FLAGS}"


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    root = tmp_path_factory.mktemp("bids")
    for seed in range(3):
        write_bids(recording(seed), root, f"0{seed + 1}")
    return root


@pytest.fixture
def serial(root, tmp_path):
    return quick_study(root, tmp_path / "serial")


def loopback_cluster(n_workers, folder, **scheduler):
    return LocalCluster(
        n_workers=n_workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False, **scheduler},
        silence_logs=50,
        local_directory=folder,
    )


def test_a_killed_run_resumes(root, serial, tmp_path):
    out = tmp_path / "out"
    command = [sys.executable, "-um", "mne_fgb", "run", root, "--out", out]
    pipes = dict(stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True)
    with subprocess.Popen([*command, *FLAGS.split()], **pipes) as process:
        seen = any("sub-02: computing" in line for line in process.stdout)
        process.kill()
    assert seen
    finished = sorted(p.name.removesuffix("-fgb.h5") for p in out.glob("sub-*.h5"))
    study = quick_study(root, out)
    assert study.resumed == finished and "sub-01" in finished
    assert_frame_equal(study.electrodes, serial.electrodes, check_exact=True)
    assert not list(out.glob(".partial*"))


def test_dask_equals_serial_even_if_a_worker_is_killed(
    root, serial, tmp_path, monkeypatch
):
    marker = tmp_path / "killed"

    def die_at_the_first_signal():
        from mne_fgb.study.analysis import prepared

        real = prepared.subject_high_gamma

        def once(*arguments):
            try:
                marker.touch(exist_ok=False)
            except FileExistsError:
                return real(*arguments)
            os.kill(os.getpid(), signal.SIGKILL)

        prepared.subject_high_gamma = once

    # Only the workers may open recordings.
    monkeypatch.delattr("mne_fgb.study.analysis.prepared.open_runs")
    with loopback_cluster(2, tmp_path) as cluster, Client(cluster) as client:
        client.run(die_at_the_first_signal)
        with joblib.parallel_config(backend="dask"):
            study = quick_study(root, tmp_path / "context")
        assert marker.exists() and not study.failed
        assert_frame_equal(study.electrodes, serial.electrodes, check_exact=True)
        assert_frame_equal(study.intervals, serial.intervals, check_exact=True)

        # With one thread left, joblib alone would bring the work back here.
        client.wait_for_workers(2)
        cluster.sync(cluster.scale_down, [next(iter(cluster.workers))])
        assert sum(client.nthreads().values()) == 1
        out = tmp_path / "flag"
        arguments = [str(root), "--out", str(out), *FLAGS.split()]
        assert main(["run", *arguments, "--scheduler", cluster.scheduler_address]) == 0
    for name in ("electrodes.tsv", "intervals.tsv"):
        assert_frame_equal(read_tsv(out / name), read_tsv(tmp_path / "serial" / name))


def test_a_subject_that_kills_every_worker_costs_only_itself(tmp_path, monkeypatch):
    def stand_in(job):
        if job.source.subject == "sub-01":
            os.kill(os.getpid(), signal.SIGKILL)
        return SimpleNamespace(subject=job.source.subject, error=None)

    # Light jobs, as each restarted worker would otherwise import the package anew.
    names = ["sub-01", "sub-02", "sub-03"]
    jobs = [SimpleNamespace(source=SimpleNamespace(subject=name)) for name in names]
    monkeypatch.setattr(dispatch, "run_subject", stand_in)
    with (
        loopback_cluster(1, tmp_path, allowed_failures=0) as cluster,
        Client(cluster),
        joblib.parallel_config(backend="dask"),
    ):
        errors = {each.subject: each.error for each in dispatch.run_jobs(jobs)}
    assert "KilledWorker" in str(errors.pop("sub-01"))
    assert errors == {"sub-02": None, "sub-03": None}


def test_the_client_and_resources_given_to_joblib_are_used(tmp_path, monkeypatch):
    def stand_in(job):
        from distributed import get_worker

        return SimpleNamespace(subject=job.source.subject, worker=get_worker().name)

    async def enlarge(dask_worker):
        await dask_worker.set_resources(large=1)

    jobs = [SimpleNamespace(source=SimpleNamespace(subject=n)) for n in "abcdef"]
    monkeypatch.setattr(dispatch, "run_subject", stand_in)
    with (
        loopback_cluster(2, tmp_path) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        address = cluster.workers[1].worker_address
        client.run(enlarge, workers=[address])
        with joblib.parallel_config("dask", client=client, resources={"large": 1}):
            assert [each.worker for each in dispatch.run_jobs(jobs)] == [1] * 6
