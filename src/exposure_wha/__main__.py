"""`python -m exposure_wha` is the `exposure-wha` command."""

from .cli import main

if __name__ == "__main__":
    main()
