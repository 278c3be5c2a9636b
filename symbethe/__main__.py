"""``python -m symbethe``."""

import sys

from symbethe.cli import program

if __name__ == "__main__":
    sys.exit(program())
