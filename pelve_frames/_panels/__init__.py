"""Many tickers at once: assets, sectors and portfolios."""
