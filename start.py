"""`uv run start.py ...` is `csimage ...` on any system. uv fetches a Python and the libraries, the first time."""

# /// script
# requires-python = ">=3.11,<3.14"  # An Intel Mac has no Numba for 3.14.
# dependencies = ["csimage[lab]"]
#
# [tool.uv]
# compile-bytecode = true
# sources = { csimage = { path = ".", editable = true } }
# ///

import os
import sys

from csimage.cli import main
from csimage.errors import as_command

os.environ["CSIMAGE_COMMAND"] = as_command(["uv", "run", sys.argv[0]])
sys.exit(main())
