"""What a ticker's symbol says of its market."""

from pelve_frames._panels import exchanges


class Symbol:
    """`market` is the part of the symbol that names one, such as ".L", or "" if there is none."""

    def __init__(self, ticker: str) -> None:
        self.market = exchanges.market_of(ticker)
        self.is_published_late = exchanges.is_published_late(ticker)

    def calendar(self, zone: str, *, is_coin: bool, is_currency: bool) -> str | None:
        """The calendar of its time zone's exchange, which coins and currencies do not follow."""
        own = exchanges.calendar_of(self.market)
        if is_coin or own == exchanges.EVERY_DAY:
            return exchanges.EVERY_DAY
        if is_currency or own == exchanges.WEEKDAYS:
            return exchanges.WEEKDAYS
        return exchanges.calendar_of(zone)
