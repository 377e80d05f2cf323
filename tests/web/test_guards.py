"""Who gets an answer, and how the command starts."""

import socket
import sys

import pytest

from taguchi_app.tables.cells import MAX_BYTES
from tests.web.conftest import HOME, PORT, TOKEN

PLACES = {"filename": "page.js", "screen": "analyse", "key": "k", "name": "n"}


def every_address(app):
    for rule in app.url_map.iter_rules():
        path = rule.build({name: PLACES[name] for name in rule.arguments})[1]
        yield from ((method, path) for method in rule.methods)


@pytest.mark.parametrize("query", [{}, {"token": ""}, {"token": TOKEN[:-1]}, {"token": "é"}])
def test_every_address_needs_the_token(visitor, query):
    addresses = [*every_address(visitor.app), ("GET", "/no/such/page")]
    assert len(addresses) > 20
    for method, path in addresses:
        response = visitor.client.open(path, HOME, query_string=query, method=method)
        assert response.status_code == 403, path
        assert TOKEN not in response.text


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": f"other.example:{PORT}"},
        {"Host": f"127.0.0.1.other.example:{PORT}"},
        {"Host": f"127.0.0.1:{PORT + 1}"},
        {"Host": "localhost"},
        {"Host": "other.example", "X-Forwarded-Host": f"127.0.0.1:{PORT}"},
        {"Origin": "http://other.example"},
        {"Origin": f"http://127.0.0.1:{PORT + 1}"},
        {"Origin": "null"},
    ],
    ids=str,
)
def test_another_host_or_origin_is_refused_even_with_the_token(visitor, headers):
    for method, path in every_address(visitor.app):
        assert visitor.open(path, method, headers=headers).status_code == 403, path


@pytest.mark.parametrize("host", [f"127.0.0.1:{PORT}", f"localhost:{PORT}"])
def test_its_own_host_and_origin_are_answered_under_a_strict_policy(visitor, host):
    response = visitor.open("/", headers={"Host": host, "Origin": f"http://{host}"})
    assert response.status_code == 200
    policy = dict(
        part.split(" ", 1) for part in response.headers["Content-Security-Policy"].split("; ")
    )
    assert set(policy.values()) == {"'none'", "'self'"}
    assert policy["default-src"] == policy["frame-ancestors"] == "'none'"
    assert "Set-Cookie" not in response.headers


@pytest.mark.parametrize(
    "path", ["/static/../app.py", "/static/%2e%2e/app.py", "/static/..%2fapp.py"]
)
def test_only_its_own_files_are_static(visitor, path):
    assert visitor.open(path).status_code == 404


def test_an_upload_over_the_readers_limit_is_refused_unread(visitor, tmp_path):
    length = {"CONTENT_LENGTH": str(MAX_BYTES + 1)}
    response = visitor.open("/analyse/file", "POST", data=b"x", environ_overrides=length)
    assert response.status_code == 413
    assert f"{MAX_BYTES:,} bytes" in response.text
    assert list((tmp_path / "scratch").iterdir()) == []


def test_a_field_cannot_name_a_file_on_this_computer(visitor, tmp_path):
    (tmp_path / "private.csv").write_text("hidden,y\n1,2\n2,3\n")
    for place in (str(tmp_path / "private.csv"), "../private.csv"):
        page = visitor.screen("/analyse", {"file": place, "file_name": place})
        assert "could not be read" in page
        assert ">hidden" not in page


@pytest.mark.parametrize("body", [b"", b"[]", b'{"cells": 1}', b"\xff"])
def test_a_body_that_is_no_form_is_refused(visitor, body):
    assert visitor.open("/analyse", "POST", data=body).status_code == 400


def test_without_the_extra_the_command_says_what_to_install(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "waitress", None)
    finished = cli("ui", "--no-browser")
    assert finished.returncode == 2
    assert '".[ui]"' in finished.stderr


def test_a_missing_folder_and_a_port_in_use_are_named(cli):
    assert "There is no folder absent" in cli("ui", "absent", "--no-browser").stderr
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        finished = cli("ui", "--port", port, "--no-browser")
    assert finished.returncode == 2
    assert f"port {port}" in finished.stderr
    assert "--port" in finished.stderr
