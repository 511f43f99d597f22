"""Run the command line as ``python -m strapdown``."""

from strapdown.cli import main

if __name__ == "__main__":
    main()
