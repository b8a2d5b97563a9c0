import os
import signal
import subprocess
import sys

import joblib
import pytest
from distributed import Client, LocalCluster
from pandas.testing import assert_frame_equal

from mne_fgb.cli import main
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
        from mne_fgb.study import subject

        real = subject.subject_high_gamma

        def once(*arguments):
            try:
                marker.touch(exist_ok=False)
            except FileExistsError:
                return real(*arguments)
            os.kill(os.getpid(), signal.SIGKILL)

        subject.subject_high_gamma = once

    # Only the workers may open recordings.
    monkeypatch.delattr("mne_fgb.study.subject.open_runs")
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=50,
            local_directory=tmp_path,
        ) as cluster,
        Client(cluster) as client,
    ):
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
