"""Keep tests off the network, and answer the real yfinance from memory."""

import contextlib
import json
import socket
from datetime import datetime, time
from unittest import mock
from urllib.parse import unquote, urlsplit
from zoneinfo import ZoneInfo

import curl_cffi
from curl_cffi import requests


class LeftTheMachine(BaseException):
    """Libraries swallow an Exception, and the test would pass."""


@contextlib.contextmanager
def loopback_only():
    resolve = socket.getaddrinfo

    def local_names(host, *rest, **options):
        if host not in (None, "127.0.0.1", "localhost", "::1"):
            raise LeftTheMachine(host)
        return resolve(host, *rest, **options)

    with (
        mock.patch.object(socket, "getaddrinfo", local_names),
        mock.patch.object(curl_cffi.Curl, "perform", side_effect=LeftTheMachine),
    ):
        yield


def chart(prices, zone="America/New_York", **meta):
    """Yahoo's reply for a mapping of date to adjusted close."""
    opens = [datetime.combine(day, time(9, 30), ZoneInfo(zone)) for day in prices]
    adjusted = list(prices.values())
    # Unlike the adjusted close, so that reading the wrong column shows.
    quote = {name: [7.0] * len(prices) for name in ("open", "high", "low", "close", "volume")}
    result = {
        "meta": {
            "currency": "USD",
            "instrumentType": "EQUITY",
            "exchangeTimezoneName": zone,
            **meta,
        },
        "timestamp": [int(moment.timestamp()) for moment in opens],
        "indicators": {"quote": [quote], "adjclose": [{"adjclose": adjusted}]},
    }
    return {"chart": {"result": [result], "error": None}}


def _within(reply, first, end):
    if not reply["chart"]["result"]:
        return reply
    result = dict(reply["chart"]["result"][0])
    inside = [first <= stamp < end for stamp in result.get("timestamp", [])]

    def cut(values):
        return [value for value, kept in zip(values, inside, strict=True) if kept]

    result["timestamp"] = cut(result.get("timestamp", []))
    result["indicators"] = {
        kind: [{name: cut(values) for name, values in series.items() if any(inside)}]
        for kind, [series] in result["indicators"].items()
    }
    return {"chart": {"result": [result], "error": None}}


class Yahoo:
    """`replies` maps a symbol to a chart. `faults` maps one to what its next requests meet."""

    def __init__(self):
        self.replies, self.faults, self.asked = {}, {}, []

    def _answer(self, path, query):
        if path.endswith("/search"):
            return 200, '{"quotes": []}'
        if "/chart/" not in path:
            return 200, '{"quoteResponse": {"result": []}}' if "/quote" in path else "crumb"
        symbol = unquote(path.rpartition("/")[2])
        if "period1" in query:
            self.asked.append(
                (symbol, datetime.fromtimestamp(query["period1"], ZoneInfo("UTC")).date())
            )
        fault = self.faults[symbol].pop(0) if self.faults.get(symbol) else None
        if isinstance(fault, BaseException):
            raise fault
        if fault:
            return fault, "<html>Sorry</html>"
        if symbol not in self.replies:
            return 404, '{"chart": {"result": null, "error": {"description": "No data found"}}}'
        reply = _within(self.replies[symbol], query.get("period1", 0), query.get("period2", 2**40))
        return 200, json.dumps(reply)

    @contextlib.contextmanager
    def serving(self):
        def request(_session, method, url, params=None, **options):
            assert options["timeout"] > 0
            response = requests.Response()
            status, text = self._answer(urlsplit(url).path, dict(params or {}))
            response.status_code, response.ok = status, status < 400
            response.url, response.content = url, text.encode()
            return response

        with loopback_only(), mock.patch.object(requests.Session, "request", request):
            yield self
