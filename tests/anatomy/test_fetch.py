import functools
import http.server
import shutil
import socket
import threading

import numpy as np
import pytest

from mne_fgb import fetch_n27
from mne_fgb.anatomy.cortex import load_cortex


@pytest.fixture(autouse=True)
def _no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@pytest.fixture
def server(tmp_path, subjects_dir):
    """A loopback server's address, and the list of the requests that it answers."""
    served, requests = tmp_path / "served", []
    shutil.make_archive(served / "N27", "zip", subjects_dir, "N27")
    shutil.make_archive(served / "other", "zip", subjects_dir / "N27", "mri")
    (served / "cut.zip").write_bytes((served / "N27.zip").read_bytes()[:5000])

    class Handler(http.server.SimpleHTTPRequestHandler):
        def log_message(self, *args):
            requests.append(self.path)

    handler = functools.partial(Handler, directory=served)
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as httpd:
        thread = threading.Thread(target=httpd.serve_forever, args=(0.01,))
        thread.start()
        yield f"http://127.0.0.1:{httpd.server_port}", requests
        httpd.shutdown()
        thread.join()


def test_n27_is_downloaded_once_and_then_found(server, subjects_dir, tmp_path):
    address, requests = server
    for _ in range(2):
        assert fetch_n27(url=f"{address}/N27.zip") == tmp_path / "cache"
    assert requests == ["/N27.zip"]
    expected = load_cortex("N27", subjects_dir).left.points
    np.testing.assert_array_equal(load_cortex("N27").left.points, expected)


@pytest.mark.parametrize(
    ("name", "message"),
    [("cut", "whole zip"), ("other", "no FreeSurfer subject"), ("absent", "Could not")],
)
def test_a_bad_download_leaves_nothing(server, tmp_path, name, message):
    with pytest.raises(OSError, match=message):
        fetch_n27(tmp_path / "subjects", url=f"{server[0]}/{name}.zip")
    assert not list((tmp_path / "subjects").iterdir())


def test_offline_says_what_to_do():
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(ConnectionError, match="offline.*unzip.*fsaverage"):
            fetch_n27(url=f"http://127.0.0.1:{deaf.getsockname()[1]}/N27.zip")
