"""Summary and title rows among undated values. Expected values are those typed in each file."""

import pytest

from pelve_jobs._reading import read_universe
from typed_tables import ONE, table

LOSSES = [3.5, 1.25, 8, 2, 6, 4.75]
NUMBERED = table("n,loss", range(1, 7), LOSSES)
NAMED = table("site,loss", "abcdef", LOSSES)


@pytest.mark.parametrize(
    "content",
    [
        NUMBERED + "MÉDIA,4.25\nOrtalama,4.25\n",
        NUMBERED + "count,6\nmean,4.25\nstd,2.5\nmin,1.25\n25%,2.4\n50%,4.1\nmax,8\n",
        NUMBERED + ",25.5\n",
        NUMBERED.replace("4,2\n", "Total,12.75\n4,2\n") + "Total,12.75\n",
        NUMBERED.replace("loss\n", "loss\nAverage,4.25\n"),
        NAMED + "合计,25.5\n",
        NAMED + "Mean,4.25\nStandard deviation,2.5\nVaR 95%,8\nSource: the insurer\n",
        NAMED.replace("d,2\n", "North total,12.75\nd,2\n") + "South total,12.75\n",
        NAMED.replace("site", "company") + "TOTAL,25.5\n",
        NAMED + "Yhteensä,25.5\n",
        NAMED + "Average loss,4.25\nMax loss,8\nNumber of claims,6\n",
        NAMED + "Mean,4.25\n95th percentile,7.5\n99% VaR,8\n",
        NAMED + "\nMean,4.25\nWorst of 2023,8\n",
        NAMED + "Yhteensä,25.5\nKeskiarvo,4.25\nLukumäärä,6\n",
        NAMED.replace("d,2\n", "2022 Ergebnis,12.75\nd,2\n")
        + "2023 Ergebnis,12.75\nGesamtergebnis,25.5\n",
        NAMED + "Volatility,2.5\nSharpe ratio,1.7\nMax drawdown,8\n",
        table("loss,note", LOSSES, [""] * 6) + "2.5,Std dev\n4.1,Median\n",
        table("loss", LOSSES) + "\n4.25\n8\n",
        table(
            "loss,,statistic,figure",
            LOSSES,
            [""] * 6,
            ["Mean", "Max", *[""] * 4],
            [4.25, 8, *[""] * 4],
        ),
        (
            NAMED.replace("site", "Póliza")
            + "Total,25.5\nMedia,4.25\nDesviación típica,2\nNº de casos,6\n"
        ).encode("cp1252"),
        NUMBERED + "\n,4.25\n,8\n",
        "Year,2023\n" + NAMED,
        "2023\n" + NUMBERED,
        "2023\nloss\n" + "\n".join(map(str, LOSSES)),
        table("loss", [*LOSSES, 25.5]),
    ],
)
def test_summary_and_title_rows_are_no_data(read, content):
    assert [value for _, value in read(content)] == LOSSES


def test_a_value_that_equals_the_sum_above_it_is_data_if_more_data_follow(read):
    assert len(read(NAMED + "g,25.5\nh,3\n")) == 8


def test_a_header_of_years_is_no_data(read):
    assert read(",2022,2023\nfire,1.5,2.5\n", columns=("2023",), kind="losses") == [("2023", 2.5)]


def test_a_company_named_like_a_summary_is_data(write, read):
    assert len(read(NAMED.replace("site", "company") + "MAX,3\nTOTAL,5\n")) == 8
    assert len(read(NAMED.replace("c,8", "Max,8"))) == 6
    assert len(read("type,loss\nfire,1\nhail,2\nTotal loss,3\nfire,4\nTotal loss,9\n")) == 5
    assert len(read(f"ticker,date,close\nA,{ONE},1\nMAX,{ONE},2\nTOTAL,{ONE},3\n")) == 3
    assert len(read(table("ticker,close", ["A", "A", "TOTAL", "TOTAL"], [1, 2, 3, 4]))) == 4
    assert read_universe(write("ticker,sector\nA,Health\nMAX,Media\n")).height == 2
