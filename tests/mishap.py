"""A user's channel that can make a point hang, fail or kill its process. It needs no QuTiP, and so loads quickly."""

import os
import signal
import time
from dataclasses import dataclass
from pathlib import Path

import gss_noise as gn


@dataclass(frozen=True)
class Mishap(gn.Channel):
    """Leaves the state alone. While a file "trigger" is there, level 3 meets the mishap named in it."""

    level: float

    def on_moments(self, before):
        trigger = Path("trigger")
        if self.level == 3 and trigger.exists():
            mishap = trigger.read_text()
            if mishap == "error":
                raise ZeroDivisionError("=1/0 at level 3")
            if mishap == "die once":
                trigger.unlink()
            if mishap.startswith("die"):
                os.kill(os.getpid(), signal.SIGKILL)
            trigger.with_suffix(".reached").touch()
            time.sleep(60)
        return before
