"""`python -m netdesign` is the command line."""

from netdesign.cli.app import main

main()
