"""What each command does. `pelve_jobs._cli` imports these on use, so that `--help` is quick."""
