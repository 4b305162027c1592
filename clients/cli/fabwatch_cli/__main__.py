"""`python -m fabwatch_cli` is the `fabwatch` command."""

from fabwatch_cli.main import main

main()
