"""Run a deployment as `namespaces.py` does, fetch through its gateways, and end the run.

Usage, in the same namespaces: player.py compose|kubernetes FOLDER RESULTS ORIGIN RECEIVED PATH...

It serves the folder ORIGIN on port 9000, and fetches the n-th PATH, which starts with a gateway's
number, into the file `fetched-n`. The run is ended once the file RECEIVED exists.
"""

import signal
import socket
import sys
from functools import partial
from http.client import HTTPConnection
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from threading import Thread

from namespaces import HOST, deployed, wait_for, wait_for_the_end

PORT = 8081


def is_listening(address):
    with socket.socket() as probe:
        return probe.connect_ex((address, PORT)) == 0


def get(address, path):
    connection = HTTPConnection(address, PORT, timeout=100)
    connection.request("GET", path)
    response = connection.getresponse()
    return response.status, response.read()


def main(system, folder, results, origin, received, *paths):
    token = Path(folder, "secrets/token").read_text()
    with deployed(system, folder, results) as (processes, addresses):
        server = ThreadingHTTPServer(
            (HOST, 9000), partial(SimpleHTTPRequestHandler, directory=origin)
        )
        Thread(target=server.serve_forever, daemon=True).start()
        gateways = [it for name, it in addresses.items() if "gateway" in name]
        wait_for(lambda: all(map(is_listening, gateways)), processes)
        helpers = [it for name, it in addresses.items() if "helper" in name]
        if "received" in received:
            wait_for(lambda: all(map(is_listening, helpers)), processes)
            assert get(helpers[0], "/a/U_3/0/0")[0] == 401
        for number, (gateway, path) in enumerate(it.split("/", 1) for it in paths):
            address = gateways[int(gateway)]
            assert get(address, f"/{path}")[0] == 401
            status, body = get(address, f"/{token}/{path}")
            assert status == 200, body
            Path(f"fetched-{number}").write_bytes(body)
        wait_for(Path(received).exists, processes)
        slots = Path(results, "run/slots.csv")
        size = slots.stat().st_size
        wait_for(lambda: slots.stat().st_size > size, processes)
        processes[1].send_signal(signal.SIGUSR1)
        wait_for_the_end(processes, results)


if __name__ == "__main__":
    main(*sys.argv[1:])
