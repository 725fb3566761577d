"""`python -m hthroughput`."""

import sys

from hthroughput.cli import main

sys.exit(main())
