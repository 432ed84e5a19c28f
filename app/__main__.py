import sys

from pricemaker.app.start import main

sys.exit(main())
