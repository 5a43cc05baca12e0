import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from harness import fetch_data
from harness.datasets import fetch
from problems.catalog import download
from problems.catalog.download import FetchError
from problems.core.errors import InputError

FILES = {
    name: f"made-up content of {name}".encode()
    for name in ("splib/bl42.cor", "splib/bl42.tim", "splib/bl42.sto", "lan/other.m")
}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        name = self.path.removeprefix("/data/")
        self.server.requests.append(name)
        faults = self.server.faults.get(name)
        fault = faults.pop(0) if faults else None
        if isinstance(fault, int):
            self.send_error(fault)
        elif fault != "hang up":
            self.send_response(200)
            self.send_header("Content-Length", len(FILES[name]))
            self.end_headers()
            self.wfile.write(
                {"cut": FILES[name][:5], "wrong": FILES[name][::-1]}.get(fault, FILES[name])
            )

    def log_message(self, *arguments):
        pass


@pytest.fixture(autouse=True)
def server(monkeypatch):
    """A loopback server, which also stands in for the public addresses."""
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests, server.faults = [], {}
        server.url = f"http://127.0.0.1:{server.server_port}/data/"
        checksums = {name: hashlib.sha256(content).hexdigest() for name, content in FILES.items()}
        monkeypatch.setattr(download, "checksums", lambda: checksums)
        monkeypatch.setattr(download, "address", lambda name: server.url + name)
        monkeypatch.setattr(download, "RETRY_PAUSES", (0, 0, 0))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        yield server
        server.shutdown()
        thread.join()


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def test_only_what_is_missing_or_damaged_is_fetched(server, tmp_path, monkeypatch):
    monkeypatch.setenv("BUNDLEBENCH_DATA", str(tmp_path))
    assert len(fetch_data(names=["bl42"])) == 3
    (tmp_path / "splib/bl42.tim").write_text("damaged")
    server.requests.clear()
    fetch_data(mirror=server.url)
    assert server.requests == ["splib/bl42.tim", "lan/other.m"]
    assert contents(tmp_path) == FILES


def test_passing_faults_are_retried(server, tmp_path):
    server.faults = {"splib/bl42.cor": [503, "cut", "hang up"], "lan/other.m": [429, "wrong"]}
    fetch_data(tmp_path)
    assert contents(tmp_path) == FILES


@pytest.mark.parametrize(("faults", "cause"), [([404], "404"), (["wrong"] * 4, "checksum")])
def test_a_bad_file_is_never_written_and_the_others_arrive(server, tmp_path, faults, cause):
    server.faults = {"splib/bl42.cor": list(faults)}
    with pytest.raises(FetchError, match=rf"1 of 4 files .*\n  splib/bl42\.cor: .*{cause}"):
        fetch_data(tmp_path)
    assert contents(tmp_path).keys() == FILES.keys() - {"splib/bl42.cor"}


def test_a_source_that_is_down_is_not_asked_for_every_file(server, tmp_path):
    server.faults = {name: ["hang up"] * 9 for name in FILES}
    with pytest.raises(FetchError, match=r"cannot download .*--mirror"):
        fetch_data(tmp_path)
    assert len(server.requests) == 4
    assert contents(tmp_path) == {}


def test_a_local_folder_is_a_mirror(server, tmp_path):
    source = tmp_path / "my source"
    fetch_data(source)
    server.requests.clear()
    for copy, mirror in (("a", str(source)), ("b", source.as_uri())):
        fetch_data(tmp_path / copy, mirror)
        assert contents(tmp_path / copy) == FILES
    (source / "lan/other.m").write_text("changed")
    with pytest.raises(FetchError, match="checksum"):
        fetch_data(tmp_path / "c", str(source))
    assert not server.requests


def test_a_family_stands_for_its_instances(monkeypatch):
    monkeypatch.setattr(fetch, "download", lambda folder, mirror, files: files)
    assert fetch_data(names=["assignment"]) == [f"orlib/gap{name}.txt" for name in "1cd"]
    assert {name[:5] for name in fetch_data(names=["traffic", "mcp100"])} == {"tntp/", "sdpli"}
    assert "splib/bl42.cor" in fetch_data(names=["stochastic"]) == fetch_data(names=["smps"])


def test_the_files_owners_are_named(tmp_path, capsys):
    fetch_data(tmp_path)
    assert "Guanghui Lan" in capsys.readouterr().out


def test_wrong_arguments_get_a_message(tmp_path):
    with pytest.raises(InputError, match=r"'lasso' is not a public instance; choose from .*ssn50"):
        fetch_data(tmp_path, names=["lasso"])
    with pytest.raises(InputError, match="neither an http"):
        fetch_data(tmp_path, str(tmp_path / "absent"))
    (tmp_path / "file").touch()
    with pytest.raises(FetchError, match="Not a directory"):
        fetch_data(tmp_path / "file")
