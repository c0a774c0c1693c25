"""`pelve estimate`: from one file to an answer, with no config and no store."""
