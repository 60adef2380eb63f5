"""``python -m gf_pregel`` is the command ``gf-pregel``."""

import sys

from gf_pregel.cli import _as_process

if __name__ == "__main__":
    sys.exit(_as_process())
