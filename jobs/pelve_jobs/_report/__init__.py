"""Self-contained HTML pages: the store's report, and the plot of `pelve estimate`."""
