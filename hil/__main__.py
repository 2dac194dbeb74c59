"""`python -m hil` is the `flyaround` command."""

import sys

from hil.cli import main

sys.exit(main())
