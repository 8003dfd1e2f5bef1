"""``python -m skvar`` is the ``skvar`` command."""

import sys

from skvar._cli import main

if __name__ == "__main__":
    sys.exit(main())
