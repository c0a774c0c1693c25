"""From a source to the `prices` table."""
