"""From holdings and rates to a book's risk, for `pelve book` and the daily job."""
