"""Starting the dashboard's web server."""

import os
import socket

from streamlit.web import cli

from leakcore._errors import SettingError
from leakcore._paths import dashboard_root
from leakcore.ui._access import NO_GUARD, has_guard, is_loopback


def serve(host: str, port: int | None, *, browser: bool) -> None:
    if not (is_loopback(host) or has_guard()):
        raise SettingError(NO_GUARD)
    _check_address(host, port)
    arguments = ["run", str(dashboard_root() / "app.py"), f"--server.address={host}"]
    arguments += [f"--server.headless={not browser}", *([f"--server.port={port}"] if port else [])]
    cli.main(arguments, prog_name="streamlit")


def _check_address(host: str, port: int | None) -> None:
    try:
        socket.create_server((host, port or 0), family=socket.AF_INET6 if ":" in host else socket.AF_INET).close()
    except OSError as error:
        place = f"{host}, port {port}" if port else host
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "no such address"
        raise SettingError(f"The dashboard cannot listen on {place}: {cause}.") from None
