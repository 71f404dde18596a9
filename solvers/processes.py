"""How to start a process that does not hear the Ctrl-C that is meant for its parent."""

import subprocess
from typing import Any

DETACHED: dict[str, Any] = {
    "start_new_session": True,
    "creationflags": getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),  # Windows
}
