import sys

from pricemaker.app.cli import main

sys.exit(main())
