"""Redraw the figures of Li and Wang's S&P 500 study, and test that diversification lowers PELVE.

The study is section 6 of their slides on PELVE (the paper is SSRN 3489566): the 5% PELVE of daily
log losses in a window of 500 days, from January 1999 to May 2020. Any universe of prices will do.
"""

import argparse
import math
from pathlib import Path
from statistics import NormalDist

import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import pelve_frames as pf
from pelve_jobs import JobError, read_series

WINDOW = 500
BLUE, ORANGE = "#0072B2", "#D55E00"


def parse_arguments() -> tuple[argparse.ArgumentParser, argparse.Namespace]:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("prices", type=Path, help="the members' adjusted prices")
    parser.add_argument("sectors", type=Path, help="a CSV file of ticker and sector")
    parser.add_argument(
        "--membership", type=Path, help="a CSV file of ticker, start_date, end_date"
    )
    parser.add_argument("--index", type=Path, help="the index's prices")
    parser.add_argument("--vix", type=Path, help="the levels of a volatility index")
    parser.add_argument("--exclude", nargs="+", default=[], metavar="TICKER")
    parser.add_argument("--folder", type=Path, default=Path(), help="where the pictures go")
    return parser, parser.parse_args()


def returns_of(prices: pl.DataFrame, kind: str = "log") -> pl.DataFrame:
    returns = pf.returns("price", kind=kind).over("ticker", order_by="date")
    return prices.select("date", "ticker", returns.alias("return"))


def rolling(returns: pl.DataFrame) -> pl.DataFrame:
    return returns.select("date", pelve=pf.rolling_pelve("return", WINDOW)).drop_nulls()


def draw_pelve(axes: Axes, title: str, curves: dict[str, pl.DataFrame]) -> None:
    for (label, rows), colour in zip(curves.items(), (BLUE, ORANGE), strict=False):
        axes.plot(rows["date"], rows["pelve"], color=colour, linewidth=0.8, label=label)
    axes.axhline(math.e, color="grey", linestyle="--", linewidth=0.8, label="e")
    axes.set(title=title, ylabel="5% PELVE")


def sector_figures(sectors: pl.DataFrame) -> dict[str, Figure]:
    groups = sectors.sort("sector", "date").partition_by("sector")
    lines, figures = math.ceil(len(groups) / 3), {}
    for name in ("sector_pelve", "sector_var_and_es"):
        figure = figures[name] = Figure(figsize=(13, 2.4 * lines), layout="constrained")
        grid = figure.subplots(lines, 3, sharex=True, sharey=True, squeeze=False).ravel()
        for axes, rows in zip(grid, groups, strict=False):
            if name == "sector_pelve":
                draw_pelve(axes, rows["sector"][0], {"Mean of the members": rows})
                continue
            for label, column, colour in (
                ("ES", "expected_shortfall", ORANGE),
                ("VaR", "value_at_risk", BLUE),
            ):
                axes.plot(rows["date"], 100 * rows[column], color=colour, label=f"5% {label}")
            axes.set(title=rows["sector"][0], ylabel="Log loss (%)")
        grid[0].legend()
        for axes in grid[len(groups) :]:
            axes.set_axis_off()
    return figures


def stacked_figure(panels: dict[str, dict[str, pl.DataFrame]]) -> Figure:
    figure = Figure(figsize=(10, 3 * len(panels)), layout="constrained")
    grid = figure.subplots(len(panels), sharex=True, sharey=True, squeeze=False).ravel()
    for axes, (title, curves) in zip(grid, panels.items(), strict=True):
        draw_pelve(axes, title, curves)
        axes.legend(loc="upper left", ncols=3)
    return figure


def vix_figure(everyone: pl.DataFrame, vix: pl.DataFrame) -> Figure:
    figure = stacked_figure({"PELVE and volatility": {"Mean of the members": everyone}})
    vix = vix.join(everyone, on="date", how="semi").sort("date")
    right = figure.axes[0].twinx()
    right.plot(vix["date"], vix["price"], color=ORANGE, linewidth=0.6)
    right.set_ylabel("VIX", color=ORANGE)
    return figure


def in_windows(members: pl.DataFrame, portfolio: pl.DataFrame) -> pl.DataFrame:
    """The mean difference over successive windows that end on the last day, and its statistic."""
    tests = []
    for end in range(portfolio.height, WINDOW - 1, -WINDOW):
        window = portfolio[end - WINDOW : end]
        same_days = members.filter(pl.col("date").is_between(window["date"][0], window["date"][-1]))
        tests.append(pf.compare_pelve(same_days, window, method="empirical", min_samples=WINDOW))
    # The windows share no days, so their errors are close to independent.
    statistic = pl.sum("difference") / pl.col("std_error").pow(2).sum().sqrt()
    return pl.concat(tests).select(pl.mean("difference"), statistic=statistic, windows=pl.len())


def print_comparison(members: pl.DataFrame, portfolio: pl.DataFrame) -> None:
    """The members' mean PELVE less the portfolio's, in windows and as one sample."""
    whole = pf.compare_pelve(members, portfolio, method="empirical", min_samples=WINDOW).row(
        0, named=True
    )
    if whole["p_value"] is None:
        print(f"  {whole['verdict']}")
        return
    # The result depends on where the windows are cut, so five ways of cutting them are tried.
    spare = portfolio.height % WINDOW
    ends = (portfolio.height - spare * quarter // 4 for quarter in range(5))
    cuts = pl.concat(in_windows(members, portfolio[:end]) for end in ends).drop_nulls()
    p_values = [2 * NormalDist().cdf(-abs(statistic)) for statistic in cuts["statistic"]]
    print(
        f"  The members less it, mean of {cuts['windows'][0]} windows: "
        f"{min(cuts['difference']):.2f} to {max(cuts['difference']):.2f}, "
        f"p = {min(p_values):.2f} to {max(p_values):.2f}"
    )
    line = (
        "  As one sample: {difference:.2f}, interval {lower:.2f} to {upper:.2f}, p = {p_value:.2f}"
    )
    print(line.format(**whole))


def main() -> None:
    parser, arguments = parse_arguments()
    try:
        prices, index, vix = (
            path and read_series(path, kind="prices")
            for path in (arguments.prices, arguments.index, arguments.vix)
        )
        universe = pl.read_csv(arguments.sectors, columns=["ticker", "sector"])
        spells = arguments.membership and pl.read_csv(arguments.membership, try_parse_dates=True)
    except (JobError, OSError, pl.exceptions.PolarsError) as error:
        parser.error(f"cannot read a file ({error}); --help says what each holds")
    universe = universe.filter(~pl.col("ticker").is_in(arguments.exclude))
    prices = prices.join(universe, on="ticker", how="semi")

    sectors = pf.sector_risk(pf.asset_risk(prices, WINDOW), universe)
    everyone = sectors.filter(sector="All")
    if everyone.is_empty():
        parser.error(f"no ticker of the sectors' file has over {WINDOW} prices")
    portfolios = {
        f"1/N {word} replacement": pf.portfolio_returns(prices, replace=replace, membership=spells)
        for word, replace in (("with", True), ("without", False))
    }
    figures = sector_figures(sectors)
    if index is not None:
        portfolios["The index"] = returns_of(index)
        simple = rolling(returns_of(index, "simple"))
        curves = {"Log loss": rolling(portfolios["The index"]), "Linear loss": simple}
        figures["index"] = stacked_figure({"The index": curves})
    figures["portfolios"] = stacked_figure(
        {
            name: {"Portfolio": rolling(returns), "Mean of the members": everyone}
            for name, returns in portfolios.items()
        }
    )
    if vix is not None:
        figures["vix"] = vix_figure(everyone, vix)
    arguments.folder.mkdir(parents=True, exist_ok=True)
    for name, figure in figures.items():
        figure.savefig(arguments.folder / f"sp500_{name}.png", dpi=100)

    print(f"The members: mean PELVE {everyone['pelve'].mean():.3f}")
    members = returns_of(prices)
    for name, returns in portfolios.items():
        print(
            f"{name}: mean PELVE {rolling(returns)['pelve'].mean():.3f}, "
            f"log return {252 * returns['return'].mean():.2%} a year"
        )
        print_comparison(members, returns)


if __name__ == "__main__":
    main()
