"""Runs of PUBLISH packets, read straight from a socket.

paho makes three system calls for each packet and, under MQTT 5, a table of properties, which is
more than all the rest of a watch costs. So where one message directly follows another, it is read
here. Every other packet, and any that is cut short or malformed, stays in the socket for paho.
The layout is that of section 3.3 of the MQTT 3.1.1 and 5.0 standards.
"""

from __future__ import annotations

import socket

RETAINED, _QOS_1, DUPLICATE = 0x01, 0x02, 0x08
_PUBLISH = 0x30
_TYPE_AND_QOS_2 = 0xF4
_LOOK_AHEAD = 2**16  # bytes

Publication = tuple[bytes, bytes, int, int]  # topic, payload, flags, packet number or 0


def take_publications(sock: socket.socket, most: int, *, modern: bool) -> list[Publication]:
    """Take the messages that are waiting in a plain, non-blocking socket, at a packet's start."""
    try:
        publications, size = split(sock.recv(_LOOK_AHEAD, socket.MSG_PEEK), most, modern=modern)
        while size and (taken := sock.recv(size)):
            size -= len(taken)
    except OSError:  # Nothing is waiting, or paho is about to meet the same error.
        return []
    return publications


def split(data: bytes, most: int, *, modern: bool) -> tuple[list[Publication], int]:
    """Return up to `most` whole PUBLISH packets of QoS 0 or 1 that start `data`, and their size."""
    found: list[Publication] = []
    start = 0
    try:
        while len(found) < most and (flags := data[start]) & _TYPE_AND_QOS_2 == _PUBLISH:
            length, at = _variable_integer(data, start + 1)
            end, topic_start = at + length, at + 2
            at = topic_end = topic_start + (data[at] << 8 | data[at + 1])
            number = 0
            if flags & _QOS_1:
                number, at = data[at] << 8 | data[at + 1], at + 2
            if modern:
                at = sum(_variable_integer(data, at))  # past the properties
            if not topic_start < topic_end <= at <= end <= len(data):
                break
            found.append((data[topic_start:topic_end], data[at:end], flags, number))
            start = end
    except IndexError:
        pass
    return found, start


def _variable_integer(data: bytes, at: int) -> tuple[int, int]:
    """Return a number of up to four groups of seven bits, and where it ends."""
    value = 0
    for shift in (0, 7, 14, 21):
        byte, at = data[at], at + 1
        value |= (byte & 0x7F) << shift
        if byte < 0x80:
            return value, at
    raise IndexError("the number does not end")
