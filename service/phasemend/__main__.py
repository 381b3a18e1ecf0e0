import sys

from phasemend.cli.main import main

sys.exit(main())
