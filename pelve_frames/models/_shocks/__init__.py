"""An investment under an outside shock: capital × X + Y."""
