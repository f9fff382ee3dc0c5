"""`python -m symva`."""

import sys

from symva.cli import main

if __name__ == "__main__":
    sys.exit(main())
