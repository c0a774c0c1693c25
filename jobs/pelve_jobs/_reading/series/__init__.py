"""Prices, returns and losses, and the lists of tickers that go with them."""
