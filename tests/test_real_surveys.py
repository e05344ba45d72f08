"""`bs.example` finds real surveys, or fetches them. The only server here is one that the tests start on loopback."""

import copy
import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

import bayes_secr as bs
from bayes_secr import examples
from bayes_secr.example_catalogue import SOURCES, Download, Source
from tests.support import SHARED, needs_shared

CONTENT = b"detector,x,y\nA,0,0\n"
VOLES = Source(
    description="Simulated voles",
    credit="The tests",
    published="a test's folder",
    folder="voles",
    files={"detectors": "traps.csv"},
    licence="CC0",
    download=Download("commit", {"traps.csv": hashlib.sha256(CONTENT).hexdigest()}),
)


def put(path, content=CONTENT):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)
    return path


@pytest.fixture
def server(tmp_path, monkeypatch):
    """A publisher on loopback, with an empty cache and no shared folder."""
    put(tmp_path / "site/commit/traps.csv")
    server = HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path / "site"))
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    monkeypatch.setitem(SOURCES, "voles", VOLES)
    monkeypatch.setenv("BAYES_SECR_MIRROR", f"http://127.0.0.1:{server.server_port}")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("BAYES_SECR_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("BAYES_SECR_SHARED", str(tmp_path / "shared"))
    monkeypatch.delenv("BAYES_SECR_OFFLINE")
    yield server
    server.shutdown()
    server.server_close()


def test_a_file_is_fetched_once_with_its_credit(server, tmp_path, monkeypatch, capsys):
    voles = bs.example("voles")
    assert voles.detectors.read_bytes() == CONTENT
    assert "Credit: The tests. Licence: CC0" in capsys.readouterr().err
    (tmp_path / "site/commit/traps.csv").unlink()
    assert bs.example("voles") == voles
    monkeypatch.setenv("BAYES_SECR_OFFLINE", "1")
    assert bs.has_example("voles")


def test_a_damaged_copy_is_fetched_again(server):
    bs.example("voles").detectors.write_text("edited")
    assert bs.example("voles").detectors.read_bytes() == CONTENT


def test_a_wrong_checksum_leaves_no_file(server, tmp_path):
    put(tmp_path / "site/commit/traps.csv", b"something else")
    with pytest.raises(bs.ExampleUnavailableError, match="wrong checksum"):
        bs.example("voles")
    assert not list((tmp_path / "cache/voles").iterdir())


def test_a_file_that_the_publisher_has_removed(server, tmp_path):
    (tmp_path / "site/commit/traps.csv").unlink()
    with pytest.raises(bs.ExampleUnavailableError, match="404"):
        bs.example("voles")


def test_a_server_that_does_not_answer(server, monkeypatch):
    server.shutdown()
    monkeypatch.setattr(examples, "TIMEOUT_SECONDS", 0.05)
    with pytest.raises(bs.ExampleUnavailableError, match="Check your connection.*published in a test's folder"):
        bs.example("voles")


def test_a_cache_that_cannot_be_written(server, tmp_path):
    put(tmp_path / "cache")
    with pytest.raises(bs.ExampleUnavailableError, match="BAYES_SECR_CACHE"):
        bs.example("voles")


def test_fetching_can_be_switched_off(server, monkeypatch):
    monkeypatch.setenv("BAYES_SECR_OFFLINE", "1")
    assert not bs.has_example("voles")
    with pytest.raises(bs.ExampleUnavailableError, match="switched fetching off"):
        bs.example("voles")


def test_a_survey_with_no_address_says_where_it_is_published(server):
    assert not bs.has_example("frogs")
    with pytest.raises(bs.ExampleUnavailableError, match="R package ascr.*FOLDER/data/lightfooti"):
        bs.example("frogs")


def test_a_shared_folder_comes_first(server, tmp_path, monkeypatch):
    path = put(tmp_path / "shared/data/voles/traps.csv")
    assert bs.example("voles").detectors == path
    monkeypatch.delenv("BAYES_SECR_SHARED")
    monkeypatch.chdir(tmp_path / "site/commit")
    assert bs.example("voles").detectors.samefile(path)
    assert not (tmp_path / "cache").exists()


def test_an_example_shows_its_roles_and_credit(server):
    voles = copy.deepcopy(bs.example("voles"))
    assert str(voles).splitlines() == [
        "Simulated voles.",
        "Credit: The tests. Published in a test's folder. Licence: CC0.",
        "  detectors: traps.csv",
    ]
    with pytest.raises(AttributeError, match="Its files are: detectors"):
        _ = voles.mask


def test_a_misspelt_name_is_not_taken_for_missing_data():
    with pytest.raises(bs.InputError, match="Did you mean 'stoats'"):
        bs.has_example("stoat")


def test_the_help_lists_every_survey():
    assert [name for name in SOURCES if f'"{name}"' not in bs.example.__doc__] == []


@needs_shared
@pytest.mark.parametrize("name", SOURCES)
def test_the_catalogue_agrees_with_the_shared_files(name, monkeypatch):
    monkeypatch.setenv("BAYES_SECR_SHARED", str(SHARED))
    found = {path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in bs.example(name).files.values()}
    assert found
    if download := SOURCES[name].download:
        assert found == download.checksums
