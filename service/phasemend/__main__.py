import sys

from phasemend.app.cli import main

sys.exit(main())
