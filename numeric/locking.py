"""One lock for symbolic work and balls: plans grow in place, and FLINT's precision is global."""

import os
import threading

SYMBOLIC = threading.RLock()

if hasattr(os, "register_at_fork"):
    # A child must not inherit work that another thread has half done.
    os.register_at_fork(
        before=SYMBOLIC.acquire, after_in_parent=SYMBOLIC.release, after_in_child=SYMBOLIC.release
    )
