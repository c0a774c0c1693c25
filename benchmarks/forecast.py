"""How the adaptive forecasts do on the S&P 500, against their targets.

Usage: python benchmarks/forecast.py [--garch-stocks N], with PELVE_TEST_DATA naming the data.
The model's constants were chosen on every other ticker, up to 2012. The rest is shown apart.
"""

import argparse
import sys
import time
import warnings
from datetime import date

import numpy as np
import polars as pl
from arch import arch_model
from arch.univariate import SkewStudent
from common import DATA, panel_prices, race, row
from scipy import optimize, stats

import pelve_frames as pf

TAILS = (0.05, 0.025, 0.01)
LEAST_GAINS = (0.045, 0.06, 0.09)
TESTS = ("kupiec", "independence", "acerbi_szekely", "es_e_process")
FURTHER_TESTS = ("overall", "dynamic_quantile", "pelve_scale_free", "pelve", "pelve_e_process")
START, END_OF_TUNING = date(2003, 1, 1), date(2013, 1, 1)
KEYS, LOSS = ["date", "ticker"], -pl.col("return")
FORECASTS = pl.col("value_at_risk", "expected_shortfall", "pelve", "pelve_value_at_risk")


def returns_of(prices):
    returns = pf.returns("price").over("ticker", order_by="date").alias("return")
    return prices.select(*KEYS, returns).drop_nulls().sort("ticker", "date")


def fz0(eps, var, es, loss=LOSS):
    return ((loss - var).clip(0) / eps + var) / es + es.log() - 1


def scored(frame, eps):
    """The adaptive forecast for each day from 2003, its score, and that of the filtered window."""
    made = pf.forecast(frame, eps).with_columns(frame["return"])
    ewma = pf.rolling_filtered_tail("return", 500, eps=eps).shift().over("ticker")
    table = made.with_columns(FORECASTS.shift().over("ticker"), ewma=ewma)
    var, es = "value_at_risk", "expected_shortfall"
    return table.with_columns(
        ours=fz0(eps, pl.col(var), pl.col(es)),
        ewma=fz0(eps, pl.col("ewma").struct[var], pl.col("ewma").struct[es]),
    )


def gain(table, other):
    table = table.filter(pl.col("date") >= START).drop_nulls(other)
    assert not table["ours"].has_nulls(), "the adaptive model must cover every row that is compared"
    return (table[other] - table["ours"]).mean()


def joined(values, form):
    return " / ".join(format(value, form) for value in values)


def print_gains(tables, parts):
    for part, rows in parts.items():
        gains = [gain(table.filter(rows), "ewma") for table in tables]
        met = all(np.greater_equal(gains, LEAST_GAINS))
        row(f"FZ0 below EWMA's, {part}", joined(gains, ".4f"), joined(LEAST_GAINS, "g"), met)


def print_rejections(tables, parts):
    """The stocks that the filtered window can score too. Each part starts its own e-processes."""
    for part, (rows, start) in parts.items():
        summaries = []
        for eps, table in zip(TAILS, tables, strict=True):
            table = table.filter(rows & pl.col("ewma").is_not_null().any().over("ticker"))
            summaries.append(pf.score_forecasts(table, eps, start=start).summary)
        for test in (*TESTS, *FURTHER_TESTS) if part == "all" else TESTS:
            counts = [
                own.filter(test=test).select("rejected", "series").row(0) for own in summaries
            ]
            shares = [rejected / series for rejected, series in counts]
            target = ("≤ 10%", max(shares) <= 0.1) if test in TESTS else ()
            row(f"Rejected by {test}, {part} ({counts[0][1]})", joined(shares, ".1%"), *target)


def gjr_garch(stock):
    """Each day's VaR and ES, from a fit on each 1 January to all earlier days, if 500 or more."""
    returns, years = 100 * stock["return"].to_numpy(), stock["date"].dt.year().to_numpy()
    settings = {"p": 1, "o": 1, "q": 1, "dist": "skewt", "rescale": False}
    table, grid = np.full((returns.size, len(TAILS), 2), np.nan), (np.arange(500) + 0.5) / 500
    for year in np.unique(years[years >= START.year]):
        first, end = np.searchsorted(years, [year, year + 1])
        if first < 500:
            continue
        with warnings.catch_warnings(action="ignore"):
            fit = arch_model(returns[:first], **settings).fit(disp="off", show_warning=False)
        mean, omega, alpha, gamma, beta, *shape = fit.params
        # Tails of u² put the grid's points where the quantile function is steep.
        shortfall = [2 * np.mean(grid * SkewStudent().ppf(eps * grid**2, shape)) for eps in TAILS]
        tails = np.column_stack([SkewStudent().ppf(np.array(TAILS), shape), shortfall])
        variance = fit.conditional_volatility[-1] ** 2
        for day in range(first, end):
            shock = returns[day - 1] - mean
            variance = omega + (alpha + gamma * (shock < 0)) * shock**2 + beta * variance
            table[day] = -(mean + np.sqrt(variance) * tails) / 100
    columns = {
        f"{name} {eps}": table[:, i, j]
        for i, eps in enumerate(TAILS)
        for j, name in enumerate(("var", "es"))
    }
    return stock.select(KEYS).hstack(pl.DataFrame(columns, nan_to_null=True))


def print_garch(stocks, tables, parts, count, our_seconds):
    names = stocks["ticker"].unique().sort()
    chosen = names.gather(np.random.default_rng(0).permutation(len(names))[:count])
    sample = stocks.filter(pl.col("ticker").is_in(chosen.implode()))
    start = time.perf_counter()
    garch = pl.concat(map(gjr_garch, sample.partition_by("ticker")))
    speed = (time.perf_counter() - start) / sample.height / (our_seconds / stocks.height)
    tables = [
        table.join(garch, on=KEYS).with_columns(
            garch=fz0(eps, pl.col(f"var {eps}"), pl.col(f"es {eps}"))
        )
        for eps, table in zip(TAILS, tables, strict=True)
    ]
    for part, rows in parts.items():
        gains = [gain(table.filter(rows), "garch") for table in tables]
        work = f"FZ0 below GJR-GARCH's on {len(chosen)} stocks, {part}"
        row(work, joined(gains, ".4f"), "> 0", min(gains) > 0)
    row("Times faster than GJR-GARCH, for a row", f"{speed:,.0f}", "≥ 20", speed >= 20)


def print_pelve_error(table, parts):
    """Root mean square errors in predicting the PELVE of the next 500 returns."""
    window = pf.rolling_pelve("return", 500)
    table = table.with_columns(
        made=pl.col("pelve").shift(-1).over("ticker"),
        window=window.over("ticker"),
        target=window.shift(-500).over("ticker"),
    )
    known = pl.all_horizontal(pl.col("made", "window", "target").is_finite())
    for part, rows in parts.items():
        errors = ((pl.col("made", "window") - pl.col("target")) ** 2).mean().sqrt()
        ours, own = table.filter(known & rows & (pl.col("date") >= START)).select(errors).row(0)
        result = f"{ours / own:.3f} ({ours:.3f} against {own:.3f})"
        row(f"Error in the next 500 days' PELVE, {part}", result, "≤ 0.77", ours / own <= 0.77)


def print_lone_series(prices):
    nasdaq = pl.read_csv(DATA / "nasdaq_1996_2021.csv")
    indexes = {
        "S&P 500 index": pl.read_parquet(DATA / "sp500_index.parquet").rename({"close": "price"}),
        "NASDAQ": nasdaq.select(date=pl.col("Date").str.to_date("%Y/%m/%d"), price="Close"),
    }
    series = {name: returns_of(f.with_columns(ticker=pl.lit(name))) for name, f in indexes.items()}
    equal = pf.portfolio_returns(prices).select("date", "return", ticker=pl.lit(""))
    series["Equal weights"] = equal.drop_nulls().sort("date")
    for name, frame in series.items():
        tables = [scored(frame, eps) for eps in TAILS]
        for part, first in {"all": START, "from 2013": END_OF_TUNING}.items():
            gains = [gain(table.filter(pl.col("date") >= first), "ewma") for table in tables]
            work = f"{name} alone, FZ0 below EWMA's, {part}"
            row(work, joined(gains, ".4f"), "> 0", min(gains) > 0)
        results = [pf.backtest(frame, eps=e, model="adaptive", start=START).tests for e in TAILS]
        rejected = [
            t.filter(pl.col("test").is_in(TESTS), outcome="reject")["test"] for t in results
        ]
        row(f"{name} alone, rejected by", " / ".join(", ".join(own) or "none" for own in rejected))


def print_ten_days(stocks, tables):
    loss = LOSS.rolling_sum(10).shift(-10).over("ticker")
    gains, breaches = {"EWMA's": [], "√10 times one day's": []}, []
    for eps, table in zip(TAILS, tables, strict=True):
        pair = pl.col("value_at_risk", "expected_shortfall")
        made = {
            "ours": pf.forecast(stocks, eps, horizon=10).select(pair),
            "EWMA's": pf.forecast(stocks, eps, model="ewma", horizon=10).select(pair),
            "√10 times one day's": table.select(pair.shift(-1).over("ticker") * 10**0.5),
        }
        scores = stocks.with_columns(
            *(fz0(eps, *map(pl.lit, own), loss).alias(name) for name, own in made.items()),
            breach=loss > made["ours"]["value_at_risk"],
        )
        scores = scores.filter(pl.col("date") >= START).drop_nulls().drop_nans()
        breaches.append(scores["breach"].mean() / eps)
        for name, own in gains.items():
            own.append(gain(scores, name))
    for name, own in gains.items():
        row(f"Ten days: FZ0 below {name}", joined(own, ".4f"))
    row("Ten days: breaches over those expected", joined(breaches, ".2f"))


def simulated(alpha, beta, df, series=400, days=2000):
    """Independent GARCH(1, 1) series with t shocks."""
    returns = np.random.default_rng(0).standard_t(df, (days + 500, series)) * np.sqrt(1 - 2 / df)
    variance = np.ones(series)
    for today in returns:
        today *= np.sqrt(variance)
        variance = 1 - alpha - beta + alpha * today**2 + beta * variance
    keys = {"date": np.arange(days).repeat(series), "ticker": np.tile(np.arange(series), days)}
    return pl.DataFrame(keys | {"return": returns[500:].ravel()})


def pelve_of_t(df, eps):
    def shortfall(tail):
        var = stats.t.isf(tail, df)
        return (df + var**2) / (df - 1) * stats.t.pdf(var, df) / tail

    return optimize.brentq(lambda c: shortfall(c * eps) - stats.t.isf(eps, df), 1, 9)


def print_coverage():
    """The truth is the PELVE of the shocks, which is that of tomorrow's loss given the past."""
    models = {"t(4)": (0, 0, 4), "mild GARCH": (0.1, 0.85, 30), "harsh GARCH": (0.08, 0.9, 6)}
    for name, model in models.items():
        panel = simulated(*model)
        for setting, frames in {
            "in a panel": [panel],
            "alone": panel.partition_by("ticker"),
        }.items():
            shares = []
            for eps in TAILS:
                truth = pl.lit(pelve_of_t(model[2], eps))
                made = pl.concat(pf.forecast(frame, eps) for frame in frames)
                shares.append(made.select(truth.is_between("lower", "upper").mean()).item())
            met = min(shares) >= 0.92 and max(shares) <= 0.98
            row(f"Coverage, {name}, {setting}", joined(shares, ".1%"), "92% to 98%", met)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--garch-stocks", type=int, default=40, help="how many stocks arch fits")
    count = parser.parse_args().garch_stocks
    if DATA is None:
        sys.exit("Set PELVE_TEST_DATA to the folder of real data.")
    prices = panel_prices()[1]
    stocks = returns_of(prices)
    tuned = pl.col("ticker").is_in(stocks["ticker"].unique().sort()[::2].implode())
    early = pl.col("date") < END_OF_TUNING
    parts = {
        "all": pl.lit(True),
        "tuning half to 2012": tuned & early,
        "other half to 2012": ~tuned & early,
        "all from 2013": ~early,
    }
    print("| At eps = 0.05 / 0.025 / 0.01, from 2003 | Result | Target | |\n|---|---|---|---|")
    tables = [scored(stocks, eps) for eps in TAILS]
    print_gains(tables, parts)
    # Later years are tested with the earlier ones in the frame, since those set the stakes.
    tested = {part: (rows, START) for part, rows in parts.items()}
    print_rejections(tables, tested | {"all from 2013": (pl.lit(True), END_OF_TUNING)})
    print_pelve_error(tables[0], parts)
    print_lone_series(prices)
    print_ten_days(stocks, tables)
    print_coverage()

    quantile = pl.col("return").rolling_quantile(0.05, window_size=500).over("ticker")
    ours, theirs = race(lambda: pf.forecast(stocks), lambda: stocks.select(quantile), rounds=5)
    result = f"{ours / theirs:.1f} ({ours:.2f} against {theirs:.2f} s)"
    row("Time, over that of `rolling_quantile`", result, "≤ 12", ours / theirs <= 12)
    if count:
        print_garch(stocks, tables, parts, count, ours)


if __name__ == "__main__":
    main()
