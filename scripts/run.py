"""The same as `jaxtags run`. For example: python scripts/run.py treatment=random b=4.2"""

import sys

from jaxtags.cli.main import main

if __name__ == "__main__":
    main(["run", *sys.argv[1:]])
