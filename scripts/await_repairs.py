"""python3 scripts/await_repairs.py PORT: waits until the service on loopback is healthy and its page shows repairs."""

import json
import sys
import time
from contextlib import closing
from http.client import HTTPConnection

PATIENCE_S = 120


def get(port: int, path: str) -> str:
    with closing(HTTPConnection("127.0.0.1", port, timeout=10)) as connection:
        connection.request("GET", path)
        response = connection.getresponse()
        body = response.read().decode()
    if response.status != 200:
        raise OSError(f"{path} answers {response.status}: {body}")
    return body


def await_decisions(port: int) -> dict[str, int]:
    deadline_s = time.monotonic() + PATIENCE_S
    while True:
        try:
            get(port, "/healthz")
            decisions: dict[str, int] = json.loads(get(port, "/status.json"))["streams"]["main"]["decisions"]
            if decisions["mended"]:
                return decisions
            problem = f"nothing is mended: {decisions}"
        except OSError as error:
            problem = str(error)
        if time.monotonic() > deadline_s:
            sys.exit(f"after {PATIENCE_S} s on port {port}, {problem}")
        time.sleep(0.5)


def main(port: int) -> None:
    decisions, page = await_decisions(port), get(port, "/")
    if missing := [part for part in ("<style>", "<script>", "status.json") if part not in page]:
        sys.exit(f"the page lacks {', '.join(missing)}")
    print(f"healthy, with a page of {len(page)} characters; {decisions}")


if __name__ == "__main__":
    main(int(sys.argv[1]))
