"""`python -m sqc_opt` is the `sqc-opt` command."""

from sqc_opt.cli import main

main()
