"""`python -m pelve_jobs` is the `pelve` command."""

from pelve_jobs._cli import main

main()
