import sys

from pathsampler.cli import main

sys.exit(main())
