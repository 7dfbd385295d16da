"""Waiting for servers on loopback."""

import time
from email.message import Message
from typing import NamedTuple
from urllib.error import HTTPError, URLError
from urllib.request import ProxyHandler, Request, build_opener


def until(condition, seconds=120):
    """The first true value of `condition()`. The limit is only there to end a failing test."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still false after {seconds} s: {condition}"
        time.sleep(0.05)
    return value


class Answer(NamedTuple):
    status: int | None  # None while nothing listens
    headers: Message
    body: bytes

    @property
    def text(self):
        return self.body.decode()


def get(url, **request):
    try:
        response = build_opener(ProxyHandler({})).open(Request(url, **request), timeout=60)
    except HTTPError as error:
        response = error
    except URLError:
        return Answer(None, Message(), b"")
    with response:
        return Answer(response.status, response.headers, response.read())
