"""The thread that reads and writes a paho client's socket, a burst of packets at a time.

paho's own thread waits on the socket before every packet, and wakes itself for every
acknowledgement. This one uses paho's interface for external event loops.
"""

from __future__ import annotations

import contextlib
import select
import socket
import ssl
import threading
import time
from typing import TYPE_CHECKING, Any, Protocol

if TYPE_CHECKING:
    from paho.mqtt.client import Client

_IDLE_SECONDS = 1.0  # as in paho's own loop
_LONGEST_RETRY_SECONDS = 8
_CLOSING_SECONDS = 5.0
# To be woken costs about as much as to read a message. So if messages come less than
# `_DENSE_SECONDS` apart, the thread lets some gather; their arrival is then this much too late.
_DENSE_SECONDS = 0.001
_PAUSE_SECONDS = 0.003
_CORK = getattr(socket, "TCP_CORK", None)  # Linux only


class Receiver(Protocol):
    """The owner of the client's callbacks. These methods run on the network thread."""

    def has_room(self) -> bool:
        """Return whether to read at all. Call `Network.wake` when that becomes true again."""

    def read_burst(self) -> None:
        """Call `Client.loop_read` for as long as it is of use."""

    def end_round(self) -> bool:
        """Hand on what was read, and return whether reading can pause without harm."""

    def fail(self, cause: str) -> None:
        """Learn that the thread has ended with an exception."""


class Network:
    """Serves a client, and reconnects it until `close`. Make it before the client connects."""

    def __init__(self, client: Client, receiver: Receiver) -> None:
        self._client, self._receiver = client, receiver
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="mqtt", daemon=True)
        self._retry_seconds = 1
        # With this callback paho only queues what it is to send, on whichever thread.
        client.on_socket_register_write = lambda *_: self.wake()
        self._waker: socket.socket | None = None

    def start(self) -> None:
        """Start the thread."""
        self._woken, self._waker = socket.socketpair()
        self._waker.setblocking(False)
        self._thread.start()

    def wake(self) -> None:
        """Make the thread look again for something to read or to write."""
        if self._waker and threading.current_thread() is not self._thread:
            with contextlib.suppress(OSError):  # It has been woken already, or has ended.
                self._waker.send(b"\0")

    def close(self) -> None:
        """Send what is waiting to be sent, and disconnect."""
        self._closing.set()
        self.wake()
        if self._waker:
            self._thread.join()
            self._waker.close()
            self._woken.close()

    def _run(self) -> None:
        try:
            while not self._closing.is_set():
                if sock := self._client.socket():
                    self._serve(sock)
                elif not self._closing.wait(self._retry_seconds):
                    self._retry_seconds = min(2 * self._retry_seconds, _LONGEST_RETRY_SECONDS)
                    with contextlib.suppress(OSError):
                        self._client.reconnect()
            self._disconnect()
        except Exception as error:
            self._receiver.fail(f"{type(error).__name__}: {str(error)!r:.200}")

    def _serve(self, sock: Any) -> None:
        """Wait for something to do, and do it."""
        client, receiver = self._client, self._receiver
        sources = [self._woken, sock] if receiver.has_room() else [self._woken]
        decrypted = sock in sources and isinstance(sock, ssl.SSLSocket) and sock.pending()
        sinks = [sock] if client.want_write() else []
        start = time.monotonic()
        ready = select.select(sources, sinks, [], 0 if decrypted else _IDLE_SECONDS)[0]
        dense = sock in ready and time.monotonic() - start < _DENSE_SECONDS
        if self._woken in ready:
            self._woken.recv(4096)
        if decrypted or sock in ready:
            receiver.read_burst()
        may_pause = receiver.end_round()
        if client.want_write() and client.socket():
            _cork(sock, on=True)
            client.loop_write()
            _cork(sock, on=False)
        client.loop_misc()
        if client.is_connected():
            self._retry_seconds = 1
        if dense and may_pause:
            time.sleep(_PAUSE_SECONDS)

    def _disconnect(self) -> None:
        client, deadline = self._client, time.monotonic() + _CLOSING_SECONDS
        client.disconnect()
        while (sock := client.socket()) and (left := deadline - time.monotonic()) > 0:
            select.select([], [sock], [], left)
            client.loop_write()
        if sock:
            sock.close()


def _cork(sock: socket.socket, *, on: bool) -> None:
    """Make many small writes leave as one segment."""
    if _CORK is not None:
        with contextlib.suppress(OSError):  # A failed write has closed the socket.
            sock.setsockopt(socket.IPPROTO_TCP, _CORK, on)
