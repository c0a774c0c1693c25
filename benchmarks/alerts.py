"""How many alerts a year the starter config sends, by replaying its rules over a backfill."""

import tempfile
from collections import Counter, defaultdict
from datetime import date
from pathlib import Path

import polars as pl
from common import DATA

import pelve_jobs
from pelve_jobs._alerts import conditions
from pelve_jobs._alerts.state import changes
from pelve_jobs._config.loading import load_config
from pelve_jobs._pipeline.forecasts import backtest_portfolios
from pelve_storage import Store
from pelve_storage.engine import SCHEMAS

START = date(2003, 1, 1)
CONFIG = """
[source]
kind = "file"
path = '{data}/sp500_prices.parquet'
[universe]
path = '{data}/sp500_sectors.csv'
exclude = ["TT", "AMCR"]
[report]
refresh = false
[[portfolio]]
name = "equal"
"""


def by_day(store, config):
    """What the rules see after each day's run."""
    rules, watched, seen = config.alerts, config.watched_forecast, defaultdict(list)
    for level in ("sector", "portfolio"):
        rows = store.scan(f"{level}_risk").filter(**config.watched.setting).collect()
        for (day,), own in rows.group_by("date"):
            seen[day] += conditions.pelve_bounds(own, level, rules, {})
    returns = store.scan("portfolio_returns").collect()
    scored = backtest_portfolios(store.scan, returns, watched, START).forecasts
    for (day,), own in scored.group_by("date"):
        seen[day] += conditions.e_processes(own, START, rules, {})
    made = store.scan("forecasts").filter(level="portfolio", **watched).collect()
    for breach in conditions.breaches(made, watched["horizon"], START, {}):
        seen[breach.day].append(breach)
    return {day: seen[day] for day in sorted(seen) if day >= START}


if DATA is None:
    raise SystemExit("set PELVE_TEST_DATA to the folder of real data")
with tempfile.TemporaryDirectory() as folder:
    path = Path(folder, "pelve.toml")
    path.write_text(CONFIG.format(data=DATA))
    pelve_jobs.run(path)
    config = load_config(path)
    days = by_day(Store(config.store_path), config)

alerts, sent = pl.DataFrame(schema=SCHEMAS["alerts"]), []
for day, seen in days.items():
    new = changes(alerts, seen, config.alerts, config.watched_forecast["eps"], None, 0, day)
    alerts = pl.concat([alerts, new], rechunk=True)
    sent += [(day, *row) for row in new.filter(delivery="pending").select("rule", "state").rows()]

years = (max(days) - START).days / 365.25
for (rule, state), count in sorted(Counter(alert[1:] for alert in sent).items()):
    print(f"{rule} {state}: {count / years:.1f} a year")
messages = {day for day, *_ in sent}
worst, most = Counter(day.year for day, *_ in sent).most_common(1)[0]
print(f"In all {len(sent) / years:.1f} a year, in {len(messages) / years:.1f} messages")
print(f"The most in one year: {most}, in {worst}")
