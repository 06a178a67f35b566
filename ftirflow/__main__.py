import sys

from ftirflow.pipelines.cli import main

if __name__ == "__main__":
    sys.exit(main())
