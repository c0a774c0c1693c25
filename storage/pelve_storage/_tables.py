"""The tables of a store, and their columns."""

import polars as pl

Columns = dict[str, pl.DataType | type[pl.DataType]]

TIME = pl.Datetime("us", "UTC")
_SETTING: Columns = {"window_size": pl.Int32, "eps": pl.Float64, "method": pl.String}
_MEASURES: Columns = dict.fromkeys(
    ("value_at_risk", "expected_shortfall", "pelve", "std_error", "lower", "upper"), pl.Float64
)
_SERIES: Columns = {"date": pl.Date, "level": pl.String, "name": pl.String}
_BOOK: Columns = {"date": pl.Date, "portfolio": pl.String}
_BOOK_SETTING: Columns = {"window_size": pl.Int32, "eps": pl.Float64, "model": pl.String}
_MARK: Columns = {"likely_errors": pl.Int32}
_HOLDINGS: Columns = {
    **_BOOK,
    "ticker": pl.String,
    **dict.fromkeys(("quantity", "value", "price"), pl.Float64),
    **dict.fromkeys(("currency", "quote_currency", "sector", "name", "asset_class"), pl.String),
    "proxy": pl.String,
    "quote": pl.Float64,
    "quote_date": pl.Date,
}
_FLAG: Columns = {"date": pl.Date, "ticker": pl.String, "flag": pl.String, "value": pl.Float64}

_TABLES: dict[str, Columns] = {
    "prices": {"date": pl.Date, "ticker": pl.String, "price": pl.Float64},
    "asset_risk": {"date": pl.Date, "ticker": pl.String, **_SETTING, **_MEASURES, **_MARK},
    "sector_risk": {
        "date": pl.Date,
        "sector": pl.String,
        **_SETTING,
        "members": pl.Int32,
        "infinite_pelve": pl.Int32,
        **_MEASURES,
        **dict.fromkeys(("worst_case_pelve", "mse_pelve", "systemic_pelve"), pl.Float64),
        **_MARK,
    },
    "portfolio_risk": {"date": pl.Date, "portfolio": pl.String, **_SETTING, **_MEASURES, **_MARK},
    "forecasts": {
        **_SERIES,
        "eps": pl.Float64,
        "model": pl.String,
        "horizon": pl.Int32,
        "members": pl.Int32,
        **dict.fromkeys(("volatility", "value_at_risk", "expected_shortfall", "pelve"), pl.Float64),
        **dict.fromkeys(("pelve_value_at_risk", "lower", "upper", "loss", "breach"), pl.Float64),
        **_MARK,
    },
    "forecast_states": {**_SERIES, "variable": pl.String, "value": pl.Float64},
    "portfolio_returns": {"date": pl.Date, "portfolio": pl.String, "return": pl.Float64},
    "holdings": _HOLDINGS,
    "received_holdings": {
        **_HOLDINGS,
        "delivery": pl.Int64,
        "arrival_date": pl.Date,
        "status": pl.String,
    },
    "exchange_rates": {**_BOOK, "base": pl.String, "currency": pl.String, "rate": pl.Float64},
    "book_risk": {
        **_BOOK,
        **_BOOK_SETTING,
        "holdings_date": pl.Date,
        "currency": pl.String,
        "positions": pl.Int32,
        "uncovered": pl.Int32,
        **dict.fromkeys(("value", "gross_value", "covered_share"), pl.Float64),
        **dict.fromkeys(("value_at_risk", "expected_shortfall", "pelve"), pl.Float64),
        **dict.fromkeys(("pelve_value_at_risk", "lower", "upper", "loss", "breach"), pl.Float64),
        **dict.fromkeys(("es_trades", "es_market", "es_window"), pl.Float64),
        **_MARK,
        "doubts": pl.String,
    },
    "position_risk": {
        **_BOOK,
        **_BOOK_SETTING,
        **dict.fromkeys(("ticker", "sector", "currency"), pl.String),
        **dict.fromkeys(("quantity", "value", "value_at_risk", "expected_shortfall"), pl.Float64),
        **dict.fromkeys(("pelve_without", "loss"), pl.Float64),
        "proxy_days": pl.Int32,
        "cause": pl.String,
    },
    "unusable_prices": _FLAG,
    "data_flags": {**_FLAG, "likely_error": pl.String},
    "error_effects": {
        **_SERIES,
        **_SETTING,
        "ticker": pl.String,
        "error_date": pl.Date,
        "likely_error": pl.String,
        "move": pl.Float64,
        "es_effect": pl.Float64,
    },
    "calendar": {"date": pl.Date, "tickers": pl.Int32, "market_day": pl.Boolean},
    "tickers": {
        "ticker": pl.String,
        "sector": pl.String,
        "role": pl.String,
        "first_date": pl.Date,
        "last_date": pl.Date,
        "checksum": pl.String,
        "source_calendar": pl.String,
        "published_late": pl.Boolean,
        "due_date": pl.Date,
        "source_scale": pl.Float64,
        "source_currency": pl.String,
    },
    "constituents": {"date": pl.Date, "ticker": pl.String, "sector": pl.String, "list": pl.String},
    "membership": {"ticker": pl.String, "start_date": pl.Date, "end_date": pl.Date},
    "unfinished": {"state": pl.String},
    "alerts": {
        "alert": pl.Int64,
        "run": pl.Int64,
        "at": TIME,
        "date": pl.Date,
        "rule": pl.String,
        "subject": pl.String,
        "threshold": pl.Float64,
        "state": pl.String,
        "value": pl.Float64,
        "message": pl.String,
        "delivery": pl.String,
        "delivered_to": pl.List(pl.String),
    },
    "runs": {
        "run": pl.Int64,
        "started_at": TIME,
        "finished_at": TIME,
        "outcome": pl.String,
        "message": pl.String,
        "as_of": pl.Date,
        "failed_tickers": pl.List(pl.String),
        "restated_tickers": pl.List(pl.String),
        "config": pl.String,
        "state": pl.String,
        "versions": pl.String,
        "oldest_run": pl.Int64,
    },
}
SCHEMAS = {name: pl.Schema(columns) for name, columns in _TABLES.items()}
# What users and sources gave us. A run commits these before it computes anything.
RECORDS = (
    "prices",
    "unusable_prices",
    "tickers",
    "constituents",
    "received_holdings",
    "holdings",
    "exchange_rates",
)
# Failed runs write to these too, so readers take their newest version, not the last finished run's.
JOURNALS = ("runs", "alerts")
