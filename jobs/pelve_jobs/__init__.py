"""The `pelve` command. Its commands and config are public; its modules are not."""
