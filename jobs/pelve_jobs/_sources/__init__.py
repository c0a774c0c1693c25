"""Where prices and the universe come from, and how they enter the store."""
