#!/usr/bin/env -S python3 -I -S
"""The image's health check: /healthz, wherever PHASEMEND_HTTP puts it. It runs often, so it imports little."""

import os
import sys
from http.client import HTTPConnection, HTTPException

ON_LOOPBACK = {"": "127.0.0.1", "0.0.0.0": "127.0.0.1", "[::]": "[::1]"}

address = os.environ.get("PHASEMEND_HTTP", "").strip() or ":8210"
if address == "off":
    print("HTTP is off, so health is unknown")
    sys.exit()
host, _, port = address.rpartition(":")
try:
    connection = HTTPConnection(f"{ON_LOOPBACK.get(host, host)}:{port}", timeout=3)
    connection.request("GET", "/healthz")
    response = connection.getresponse()
    print(response.read().decode())
except (OSError, HTTPException) as error:
    sys.exit(f"no answer on {address}: {error}")
sys.exit(response.status != 200)
