"""Start the app on this machine only, with no usage reporting."""

import os
import socket
import subprocess
import sys
from pathlib import Path

from pricemaker.warehouse import PricemakerError, Warehouse
from pricemaker.warehouse.file import database

# An upload is held in memory.
UPLOAD_MB = 200
SETTINGS = {
    "server.maxUploadSize": str(UPLOAD_MB),
    "server.address": "localhost",
    "server.headless": "true",
    "server.fileWatcherType": "none",
    "browser.gatherUsageStats": "false",
    "client.toolbarMode": "minimal",
    "theme.base": "light",
    "theme.primaryColor": "#0072B2",
}


def serve(warehouse: Warehouse, port: int) -> None:
    with database.not_keeping(warehouse.path):
        warehouse.cases()  # a foreign or newer file is refused here rather than in the browser
    with socket.socket() as probe:
        if probe.connect_ex(("127.0.0.1", port)) == 0:
            raise PricemakerError(f"port {port} is in use. Choose another with --port.")
    flags = [f"--{name}={value}" for name, value in (SETTINGS | {"server.port": str(port)}).items()]
    command = [sys.executable, "-m", "streamlit", "run", str(Path(__file__).with_name("main.py")), *flags]
    environment = os.environ | {"PRICEMAKER_DB": str(warehouse.path)}
    if sys.platform == "win32":  # where no process replaces another, and `execve` would not quote a path
        sys.exit(subprocess.run(command, env=environment, check=False).returncode)
    os.execve(sys.executable, command, environment)
