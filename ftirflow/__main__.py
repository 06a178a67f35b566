import sys

from ftirflow.pipelines.cli import program

if __name__ == "__main__":
    sys.exit(program())
