import json
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from http.client import HTTPConnection

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stream_acf.io.base import InputError
from stream_acf.web.requests import SHARE, Request, RequestQueue
from stream_acf.web.server import Server

PAGE = b"x" * 20_000_000


@pytest.fixture(scope="module")
def served():
    requests, failures = RequestQueue(), []
    with closing(Server("127.0.0.1", 0, PAGE, requests, failures.append)) as server:
        yield server.port, requests, failures


def fetch(port, path="/", method="HEAD", **headers):
    with closing(HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
        connection.request(method, path, headers=headers)
        response = connection.getresponse()
        return response.status, response.read()


def answered(served, path, answer):
    port, requests, _ = served
    with ThreadPoolExecutor(1) as pool:
        fetched = pool.submit(fetch, port, path, "GET")
        while not fetched.done():
            requests.serve(answer)
            time.sleep(0.001)
    return fetched.result()


@pytest.mark.parametrize("host", ["localhost", "LOCALHOST:80", "127.0.0.1:9", "[::1]:9", "[::1]"])
def test_it_answers_to_its_own_names(served, host):
    assert fetch(served[0], Host=host)[0] == 200


@pytest.mark.parametrize("host", ["other.test", "localhost.other.test:80", "127.0.0.1.test", ""])
@pytest.mark.parametrize("path", ["/", "/values"])
def test_it_refuses_a_foreign_host(served, host, path):
    assert fetch(served[0], path, Host=host)[0] == 403


def test_it_is_read_only_and_has_no_other_pages(served):
    assert {fetch(served[0], "/", method)[0] for method in ("POST", "PUT", "DELETE")} == {405}
    assert fetch(served[0], "/server.py")[0] == 404


def test_a_request_reaches_the_watch(served):
    status, body = answered(served, "/values?run=a&since=0&shown=1,2", lambda q, _: lambda: q)
    assert (status, json.loads(body)) == (200, ["a", 0, None, [1, 2]])


@settings(max_examples=25)
@given(st.sampled_from(["sensor", "shown", "run"]), st.text("0123456789,-%&=.ex", max_size=8))
def test_any_query_is_answered_or_refused(served, name, text):
    assert answered(served, f"/values?{name}={text}", lambda *_: dict)[0] in (200, 400)


def test_a_fault_in_an_answer_does_not_reach_the_watch(served):
    assert answered(served, "/values", lambda *_: 1 / 0)[0] == 500
    assert isinstance(served[2].pop(), ZeroDivisionError)


def test_stalled_browsers_do_not_keep_others_out(served):
    with ExitStack() as stack:
        for _ in range(40):
            stalled = stack.enter_context(socket.create_connection(("127.0.0.1", served[0])))
            stalled.sendall(b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n")
            assert stalled.recv(12) == b"HTTP/1.1 200"
        assert fetch(served[0], "/", "GET") == (200, PAGE)


def test_a_port_in_use_is_named(served):
    with pytest.raises(InputError, match=f"port {served[0]}: the port is in use"):
        Server("127.0.0.1", served[0], b"", RequestQueue(), print)


def test_requests_get_their_share_of_the_time_and_no_more(monkeypatch):
    clock = {"monotonic": 0.0, "thread_time": 0.0}
    for name in clock:
        monkeypatch.setattr(time, name, lambda name=name: clock[name])
    requests = RequestQueue()

    def answer(request, seconds):
        clock["thread_time"] += 0.05
        clock["monotonic"] += 0.05

    for _ in range(4000):
        requests.put(Request("", since=1, sensor=0))
        clock["monotonic"] += 0.25
        requests.serve(answer)
    assert clock["thread_time"] / clock["monotonic"] == pytest.approx(SHARE, rel=0.01)
    assert requests.put(Request("", 1)) is None or requests.put(Request("", 1)) is None
