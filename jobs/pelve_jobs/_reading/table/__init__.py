"""From a file's bytes to a table with named columns, and its cells to dates and numbers."""
