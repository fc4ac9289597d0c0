"""`python -m labs_pce` is the `labs-pce` command."""

import sys

from labs_pce.cli import main

if __name__ == "__main__":
    sys.exit(main())
