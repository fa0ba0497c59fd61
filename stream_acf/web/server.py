"""Serving the live page, on a thread of its own.

Browsers ask and nothing is pushed, so there is no queue for a stalled one to fill.
"""

from __future__ import annotations

import asyncio
import contextlib
import errno
import ipaddress
import logging
import socket
import threading
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING

from stream_acf._util.extras import missing_extra
from stream_acf.io.base import InputError
from stream_acf.web.document import encoded
from stream_acf.web.requests import Request

try:
    from aiohttp import web
except ImportError:
    raise InputError(missing_extra("serving a page", "web")) from None

if TYPE_CHECKING:
    from stream_acf.web.requests import Answer, RequestQueue

_PATIENCE = 4.0  # Seconds that a request waits, before the browser is told to ask again.
_SENDING_SECONDS = 60.0  # A browser that has not taken its answer by then is cut off.
_MOST_SENDING = 32
_CHUNK = 2**16
_MOST_SHOWN = 200
_HEADERS = {
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
}


class Server:
    """A read-only HTTP server of one `page` and its values. Port 0 picks a free port.

    `failed` hears of an error in working out an answer, on the server's thread.
    """

    def __init__(
        self,
        host: str,
        port: int,
        page: bytes,
        requests: RequestQueue,
        failed: Callable[[Exception], None],
    ) -> None:
        self._host, self._page, self._requests, self._failed = host, page, requests, failed
        self._socket = _listening(host, port)
        address, self.port = self._socket.getsockname()[:2]
        self.is_local = _is_loopback(address)
        self._sending: list[asyncio.Transport] = []
        self._worker = ThreadPoolExecutor(1, "page")
        self._loop = asyncio.new_event_loop()
        self._closing = asyncio.Event()
        self._thread = threading.Thread(
            target=self._loop.run_until_complete, args=[self._run()], daemon=True
        )
        self._thread.start()

    def close(self) -> None:
        """Stop serving, without waiting for any browser."""
        self._loop.call_soon_threadsafe(self._closing.set)
        self._thread.join(1.0)
        self._worker.shutdown(wait=False, cancel_futures=True)
        if not self._thread.is_alive():
            self._loop.close()

    async def _run(self) -> None:
        @web.middleware
        async def guard(
            request: web.Request, handler: Callable[[web.Request], Awaitable[web.StreamResponse]]
        ) -> web.StreamResponse:
            # Another site can point a name of its own at this address, but cannot forge Host.
            if self.is_local and not self._is_own(request.headers.get("Host", "")):
                raise web.HTTPForbidden(text="This page answers only to localhost.\n")
            return await handler(request)

        app = web.Application(middlewares=[guard])
        app.router.add_get("/", self._get_page)
        app.router.add_get("/values", self._get_values)
        quiet = logging.Logger("page", logging.CRITICAL)  # Bad requests are not the watch's news.
        runner = web.AppRunner(app, access_log=None, logger=quiet, shutdown_timeout=0.05)
        await runner.setup()
        await web.SockSite(runner, self._socket).start()
        await self._closing.wait()
        await runner.cleanup()

    def _is_own(self, header: str) -> bool:
        name, colon, port = header.lower().rpartition(":")
        if not (colon and port.isdecimal()):
            name = header.lower()
        name = name.removeprefix("[").removesuffix("]").removesuffix(".")
        return name in ("localhost", self._host.lower()) or _is_loopback(name)

    async def _get_page(self, request: web.Request) -> web.StreamResponse:
        return await self._send(request, self._page, "text/html")

    async def _get_values(self, request: web.Request) -> web.StreamResponse:
        if (future := self._requests.put(_parsed(request))) is None:
            raise web.HTTPTooManyRequests
        try:
            answer = await asyncio.wait_for(asyncio.wrap_future(future), _PATIENCE)
            body = await self._loop.run_in_executor(self._worker, self._finish, answer)
        except TimeoutError:
            return web.Response(status=503 if self._requests.is_stalled else 204, headers=_HEADERS)
        except Exception as error:
            self._failed(error)
            raise web.HTTPInternalServerError from None
        return await self._send(request, body, "application/json")

    def _finish(self, answer: Answer) -> bytes:
        with self._requests.throttle.working():
            return encoded(answer())

    async def _send(self, request: web.Request, body: bytes, kind: str) -> web.StreamResponse:
        """Send in pieces, so that a stalled browser holds no copy of the whole."""
        response = web.StreamResponse(headers=_HEADERS)
        response.content_type, response.charset, response.content_length = kind, "utf-8", len(body)
        if (transport := request.transport) is None:
            return response
        self._sending.append(transport)
        if len(self._sending) > _MOST_SENDING:
            self._sending.pop(0).abort()  # The slowest makes way.
        try:
            async with asyncio.timeout(_SENDING_SECONDS):
                await response.prepare(request)
                for start in range(0, len(body) * (request.method == "GET"), _CHUNK):
                    await response.write(body[start : start + _CHUNK])
        except (TimeoutError, ConnectionError):
            transport.abort()
        finally:
            with contextlib.suppress(ValueError):
                self._sending.remove(transport)
        return response


def _parsed(request: web.Request) -> Request:
    query = request.query
    try:
        return Request(
            query.get("run", ""),
            int(query.get("since", 0)),
            int(query["sensor"]) if "sensor" in query else None,
            tuple(int(each) for each in query.get("shown", "").split(",")[:_MOST_SHOWN] if each),
        )
    except ValueError:
        raise web.HTTPBadRequest(text="since, sensor and shown are whole numbers.\n") from None


def _listening(host: str, port: int) -> socket.socket:
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
        family, *_, address = min(found, key=lambda each: each[0] != socket.AF_INET)
        listening = socket.create_server(address, family=family)
        # Connections inherit it. The system's own would take megabytes for each stalled browser.
        listening.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 2 * _CHUNK)
        return listening
    except (OSError, UnicodeError) as error:
        cause = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            cause = "the port is in use; choose another with --serve"
        raise InputError(f"cannot serve the page on {host} port {port}: {cause}") from None


def _is_loopback(name: str) -> bool:
    try:
        return ipaddress.ip_address(name.removeprefix("::ffff:")).is_loopback
    except ValueError:
        return False
