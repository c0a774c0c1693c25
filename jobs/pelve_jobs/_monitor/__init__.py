"""One run from start to end, and the scheduler that repeats it."""
