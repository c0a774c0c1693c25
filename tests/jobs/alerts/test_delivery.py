"""Long messages through the real apprise. The limits are those that the services publish."""

import json
from datetime import UTC, datetime

import polars as pl
import pytest
import requests

from pelve_jobs._alerts.delivery import deliver

DISCORD = f"discord://{'1' * 18}/{'a' * 68}", 2000, lambda data: json.loads(data)["content"]
PUSHOVER = f"pover://{'u' * 30}@{'t' * 30}", 1024, lambda data: data["message"]


def pending(messages):
    columns = {"state": "raised", "subject": "x", "delivery": "pending", "at": datetime.now(UTC)}
    rows = pl.DataFrame({"message": messages, **columns}).with_row_index("alert", 1)
    return rows.with_columns(delivered_to=pl.lit([], pl.List(pl.String)))


@pytest.mark.parametrize(("url", "limit", "text_of"), [DISCORD, PUSHOVER], ids=["discord", "pover"])
@pytest.mark.parametrize(("alerts", "words"), [(150, 6), (2, 900)])
@pytest.mark.parametrize("outage_after", [0, 1, 2])
def test_each_word_arrives_once_and_in_order(
    monkeypatch, url, limit, text_of, alerts, words, outage_after
):
    arrived, room = [], [outage_after]

    def post(_url, data, **_options):
        reply = requests.Response()
        accepted = len(text_of(data)) <= limit and len(arrived) < room[0]
        reply.status_code, reply._content = 200 if accepted else 400, b"{}"
        arrived.extend([text_of(data)] * accepted)
        return reply

    monkeypatch.setattr(requests, "post", post)
    monkeypatch.setattr("apprise.URLBase.throttle", lambda *_, **__: None)
    messages = [" ".join(f"wé{a}.{w}" for w in range(words)) for a in range(alerts)]
    rows = deliver(pending(messages), [url])
    assert (len(arrived), rows["delivery"][-1]) == (outage_after, "pending")
    room[0] = 999
    rows = deliver(rows, [url])
    assert rows.select("delivery", "delivered_to").unique().rows() == [("sent", ["1"])]
    got = [word for word in " ".join(arrived).split() if word.startswith("wé")]
    assert got == " ".join(messages).split()
    assert len(arrived) < 20
