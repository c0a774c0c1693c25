"""`pelve book`."""

import math
import re
import sys
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from pelve_frames.engine import Model
from pelve_jobs._books.study import YAHOO, BookRequest, study
from pelve_jobs._books.summary import TABLES, BookSetting, BookStudy
from pelve_jobs._books.trades import parse_trade
from pelve_jobs._cli.book_printing import print_study, wrapped
from pelve_jobs._cli.options import DEFAULT_CONFIG, JsonOption, KeepOption, with_read_flags
from pelve_jobs._cli.output import check_output, print_json
from pelve_jobs._config.loading import load_config
from pelve_jobs._config.model import Config
from pelve_jobs._reading import ReadOptions, read_holdings, read_universe
from pelve_jobs._sources.series import parse_keep
from pelve_jobs._support.errors import UsageError

_NOT_MEASURED = 3


def _price_source(prices: str | None, config: Path | None) -> str | Config:
    if prices and config:
        raise UsageError("take the prices either from --prices or from the store of a --config")
    if prices and Path(prices, "prices", "_delta_log").is_dir():
        raise UsageError(f"--prices: {prices} is a store; name its config with --config instead")
    if not (prices or config or DEFAULT_CONFIG.exists()):
        raise UsageError(
            "say where the prices are: --prices FILE, --prices yahoo, or --config for a store"
        )
    return prices or load_config(config or DEFAULT_CONFIG)


def _proxies(texts: list[str]) -> dict[str, str]:
    proxies = {}
    for text in texts:
        # Yahoo's symbols may end in =F or =X.
        if not (found := re.fullmatch(r"\s*(.+?(?:=[FX](?==))?)\s*=\s*(\S.*?)\s*", text)):
            raise UsageError(f"--proxy: cannot read {text!r}; write it like ABNB=BKNG")
        proxies[found[1]] = found[2]
    return proxies


def _as_json(result: BookStudy) -> dict[str, Any]:
    def case(name: str) -> dict[str, Any]:
        risk = result.cases[name]
        return {"total": result.total(name), **{table: getattr(risk, table) for table in TABLES}}

    facts = {"setting": asdict(result.setting), "holdings_date": result.held_on}
    others = {name: case(name) for name in result.cases if name != "current"}
    trades = [text for _, text in result.trades]
    return facts | case("current") | others | {"trades": trades, "notes": result.notes}


@with_read_flags
def book(
    reading: ReadOptions,
    file: Annotated[Path, Argument(help="Holdings: a broker's or a fund's export, or your own.")],
    prices: Annotated[
        str | None,
        Option(metavar="FILE|yahoo", help="Adjusted daily prices. Default: the store's."),
    ] = None,
    config: Annotated[
        Path | None, Option("--config", "-c", help="The store's config. Default: pelve.toml.")
    ] = None,
    eps: Annotated[float, Option(help="The tail probability.")] = 0.05,
    window_size: Annotated[int, Option(help="The number of past days to replay.")] = 500,
    date: Annotated[
        datetime | None,
        Option(
            formats=["%Y-%m-%d"],
            metavar="YYYY-MM-DD",
            help="Use nothing later. Default: the holdings' last date.",
        ),
    ] = None,
    model: Annotated[
        Model, Option(help="Take past losses as they were, or rescale them to today's volatility.")
    ] = "historical",
    horizon: Annotated[int, Option(help="The days over which to measure the loss.")] = 1,
    currency: Annotated[
        str | None, Option(help="The book's currency. Default: that of the file's values.")
    ] = None,
    rates: Annotated[
        str | None,
        Option("--rates", "--fx", metavar="FILE|yahoo", help="Exchange rates, such as the ECB's."),
    ] = None,
    value: Annotated[
        float | None, Option(help="The book's net value, to size it by the file's weights.")
    ] = None,
    sectors: Annotated[
        Path | None, Option(help="A file of tickers and sectors, in place of the holdings' own.")
    ] = None,
    proxy: Annotated[
        list[str] | None,
        Option(
            metavar="TICKER=OTHER",
            help="Use OTHER's moves on the days that TICKER lacks; '*=OTHER' does so for all "
            "shares. May be repeated.",
        ),
    ] = None,
    trade: Annotated[
        list[str] | None,
        Option(
            metavar="TICKER=AMOUNT",
            help="Show the risk before and after. AAPL=-500 sells 500 shares, AAPL=20000USD buys "
            "for that money, AAPL=-50% halves the position. May be repeated.",
        ),
    ] = None,
    stressed: Annotated[
        bool, Option("--stressed", help="Add the worst 12 months in the history for this book.")
    ] = False,
    output: Annotated[
        Path | None, Option("--output", "-o", help="Also write an .html page or an .xlsx workbook.")
    ] = None,
    as_json: JsonOption = False,
    keep: KeepOption = None,
) -> None:
    """It replays past days on the positions, and shows each one's part of the risk. --column
    chooses among the columns of the prices, and the options after it say how to read the holdings.
    --kind can only be `prices`.

    \b
    pelve book book.csv --prices prices.csv --trade AAPL=-500
    pelve book book.csv --prices yahoo --stressed -o book.html
    """
    prices, rates = (YAHOO if name and name.lower() == YAHOO else name for name in (prices, rates))
    source = _price_source(prices, config)
    if output:
        inputs = source.inputs if isinstance(source, Config) else [Path(source)]
        others = [file, sectors, Path(rates) if rates else None]
        check_output(output, ".html", ".xlsx", sparing=[*inputs, *others])
    if value is not None and not 0 < value < math.inf:
        raise UsageError(f"--value must be a positive amount, got {value:g}")
    if currency and (currency == "GBp" or not re.fullmatch("[A-Za-z]{3}", currency)):
        raise UsageError(f"--currency must be a code such as USD or GBP, got {currency!r}")
    request = BookRequest(
        file=file,
        prices=source,
        rates=rates,
        reading=reading,
        setting=BookSetting(eps, window_size, model, horizon),
        day=date.date() if date else None,
        currency=currency and currency.upper(),
        value=value,
        sectors=dict(read_universe(sectors).drop_nulls().rows()) if sectors else {},
        proxies=_proxies(proxy or []),
        trades=[parse_trade(text) for text in trade or ()],
        stressed=stressed,
        keep=[
            *parse_keep(keep or ()),
            *(source.universe.kept if isinstance(source, Config) else ()),
        ],
    )
    holdings = read_holdings(file, reading)
    print("\n".join(wrapped(note, "  ") for note in holdings.notes), file=sys.stderr)
    result = study(holdings, request)
    is_measured = result.total()["expected_shortfall"] is not None
    if output and is_measured:
        from pelve_jobs._report.book_files import write_html, write_workbook  # loads plotly

        write = write_workbook if output.suffix.lower() == ".xlsx" else write_html
        write(output, result)
        print(f"Wrote {output}", file=sys.stderr)
    if as_json:
        print_json(_as_json(result))
    else:
        print_study(result)
    if not is_measured:
        fixes = "other --prices, a smaller --window-size, or --proxy"
        print(f"error: no risk could be measured; use {fixes}", file=sys.stderr)
        raise Exit(_NOT_MEASURED)
