"""GDB support for txsync. Load it with `source PATH/txsync-gdb.py`, and see `help txsync`."""

import os
import sys


def load_txsync(folder):
    # The folder may be a source tree or an installation, and neither wants a __pycache__.
    before = sys.path[:], sys.dont_write_bytecode
    sys.path.insert(0, folder)
    sys.dont_write_bytecode = True
    try:
        __import__("txsync_gdb")  # it registers itself, once
    finally:
        sys.path[:], sys.dont_write_bytecode = before


load_txsync(os.path.dirname(os.path.realpath(__file__)))
