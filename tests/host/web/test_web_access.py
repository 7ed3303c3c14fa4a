"""Who gets in. Foreign names are only written in headers: every request goes to the test's own station."""

import importlib
import pkgutil
import socket
import subprocess
from urllib.parse import urlsplit

import httpx
import pytest

from peakwire.model.errors import SettingError
from peakwire.web import routes
from peakwire.web.access import access_for
from serve_rig import PEAKWIRE, environment, serving, trace_csv

TOKEN = "a-token-for-the-test"
PATHS = ["/", "/static/main.js", "/shared/plotly.js", "/api/runs", "/api/instruments", "/api/download"]


@pytest.fixture(scope="module")
def station(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("open"), "--upload-mb", "1") as served:
        yield served


@pytest.fixture(scope="module")
def locked(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("locked"), "--allow-host", "Bench.test", PEAKWIRE_TOKEN=TOKEN) as served:
        yield served


def test_it_listens_on_loopback_and_needs_no_token_there(station):
    assert urlsplit(station.link).hostname == "127.0.0.1"  # as the socket itself has it
    assert station.client.get("/").status_code == 200
    assert station.client.get("/", headers={"Host": "localhost:9000"}).status_code == 200  # through a tunnel


@pytest.mark.parametrize(("address", "names"), [("0.0.0.0", ()), ("::", ()), ("192.0.2.7", ()), ("::1", ("a.test",))])
def test_any_other_address_or_name_gets_a_token(address, names):
    first, second = (access_for(address, "", names, 1).token for _ in range(2))
    assert len(first) >= 32
    assert first != second


@pytest.mark.parametrize(("address", "token"), [("0.0.0.0", "short"), ("0.0.0.0", "with; a cookie's end"), ("", "")])
def test_a_weak_token_or_a_vague_address_is_refused(address, token):
    with pytest.raises(SettingError):
        access_for(address, token, (), 1)


@pytest.mark.parametrize("path", PATHS)
def test_nothing_is_given_without_the_token(locked, path):
    for how in ({}, {"params": {"token": "µ" + TOKEN}}, {"headers": {"Authorization": f"Bearer {TOKEN[:-1]}"}}):
        assert locked.client.get(path, **how).status_code == 401


def test_nothing_is_taken_without_the_token(locked):
    assert locked.upload("run.csv", trace_csv()).status_code == 401
    assert locked.post("instruments/0/commands", {"command": "stop"}).status_code == 401
    assert not list(locked.runs.iterdir())


def test_every_route_is_under_the_guard(locked):
    parts = [
        importlib.import_module(f"{routes.__name__}.{each.name}") for each in pkgutil.iter_modules(routes.__path__)
    ]
    every = [route for part in parts for route in getattr(part, "ROUTES", ()) if route.path.startswith("/api")]
    assert len(every) > 40
    known = {"Authorization": f"Bearer {TOKEN}"}
    for route in every:
        verb, path = max(route.methods - {"HEAD"}), route.path.replace("{number:int}", "1")
        ways = {401: {}, 403: known | {"Origin": "http://other.test"}, 400: known | {"Host": "other.test"}}
        assert [locked.client.request(verb, path, headers=each).status_code for each in ways.values()] == list(ways)
        if verb == "POST":
            assert locked.client.post(path, headers=known, content=b"[").status_code in (400, 404), path
            assert "upload" in path or locked.client.post(path, headers=known, content=bytes(70_000)).status_code == 413
    assert not list(locked.runs.iterdir())


def test_the_printed_link_lets_a_browser_in_and_a_header_a_script(locked):
    with httpx.Client(follow_redirects=True, trust_env=False) as browser:
        page = browser.get(locked.link)
        assert (page.status_code, page.url.query) == (200, b"")
        assert "httponly" in page.history[0].headers["set-cookie"].lower()
        assert browser.get(page.url.join("/api/runs")).status_code == 200
    headers = {"Authorization": f"Bearer {TOKEN}", "Host": "bench.test"}
    assert locked.client.get("/api/runs", headers=headers).status_code == 200
    assert locked.client.get("/api/runs", headers=headers | {"Host": "other.test"}).status_code == 400


@pytest.mark.parametrize("host", ["other.test", "localhost.other.test", "127.0.0.1.test", "other.test@localhost", ""])
def test_a_foreign_host_is_refused(station, host):
    assert {station.client.get(path, headers={"Host": host}).status_code for path in PATHS} == {400}


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "http://other.test"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
    ],
)
def test_another_site_can_neither_read_nor_write(station, headers):
    assert station.client.get("/api/runs", headers=headers).status_code == 403
    assert station.client.post("/api/upload", files={"files": trace_csv()}, headers=headers).status_code == 403
    assert station.client.get("/api/runs", headers={"Origin": station.link.rstrip("/")}).status_code == 200


def test_the_page_runs_only_its_own_scripts_and_in_no_frame(station):
    policy = station.client.get("/").headers["content-security-policy"]
    assert "default-src 'self';" in policy
    assert "frame-ancestors 'none'" in policy
    assert "script-src" not in policy


def test_an_upload_past_the_stated_limit_is_refused_before_it_is_sent(station):
    assert station.get("runs")["upload_mb"] == 1
    with socket.create_connection(("127.0.0.1", urlsplit(station.link).port)) as line:
        line.sendall(b"POST /api/upload HTTP/1.1\r\nHost: localhost\r\nContent-Length: 2000000\r\n\r\n")
        assert line.recv(12) == b"HTTP/1.1 413"
    assert "1 MB" in station.upload("long.csv", bytes(1_200_000)).text
    assert station.client.post("/api/upload", content=iter([b"of no stated length"])).status_code == 411
    assert station.post("changes", {"baseline": "x" * 100_000}).status_code == 413
    assert not list(station.runs.glob("*long*"))


def test_a_name_cannot_reach_outside_the_runs_folder(station):
    outside = station.runs.parent / "outside.csv"
    outside.write_bytes(trace_csv())
    (station.runs / "link.csv").symlink_to(outside)
    (station.runs / "linked.D").mkdir()
    (station.runs / "linked.D" / "dad1.uv").symlink_to(outside)
    names = ["../outside.csv", str(outside), "..", ".", "", "link.csv", "linked.D", "reviews", "a\0b", "x" * 999]
    for name in names:
        for path in ("result", "chromatogram", "cluster", "download"):
            assert station.client.get(f"/api/{path}", params={"run": name, "as": "csv"}).status_code == 404
        assert station.post("changes", {"start_min": 0, "end_min": 1}, run=name).status_code == 404
        assert station.post("changes/1/undo", run=name).status_code == 404
    assert station.get("runs")["runs"] == []
    assert station.client.get("/static/%2e%2e/access.py").status_code == 404


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--port", "70000"], "--port"),
        (["--port", "0", "--speed", "0"], "--speed"),
        (["--port", "0", "--settings", "GC=absent.toml"], "no such file"),
        (["--port", "0", "--runs", "file"], "--runs"),
    ],
)
def test_a_bad_option_gets_one_line(tmp_path, arguments, words):
    (tmp_path / "file").touch()
    call = [PEAKWIRE, "serve", *arguments]
    done = subprocess.run(call, env=environment(tmp_path), cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert words in done.stderr
