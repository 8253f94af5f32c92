"""A private PostgreSQL server on loopback, and a relay to it that can drop connections."""

import os
import shutil
import socket
import subprocess
import tempfile
import threading
from contextlib import contextmanager, suppress
from pathlib import Path

USER, PASSWORD = "reader", "s3cret-w0rd"
_FOUND = [*sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb")), shutil.which("initdb")]
INITDB = next(filter(None, _FOUND), None)


def url(port, password=PASSWORD):
    return f"postgresql://{USER}:{password}@127.0.0.1:{port}/postgres"


@contextmanager
def server():
    """Gives its port. PostgreSQL refuses to run as root, so there it runs as nobody."""
    user = "nobody" if os.geteuid() == 0 else None
    with tempfile.TemporaryDirectory() as folder, socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
        probe.close()
        Path(folder, "password").write_text(PASSWORD)
        if user:
            shutil.chown(folder, user)

        def call(program, *arguments):
            command = [Path(INITDB).with_name(program), "-D", "data", *arguments]
            subprocess.run(command, cwd=folder, user=user, check=True, capture_output=True)

        call("initdb", "-N", "-U", USER, "--pwfile=password", "-A", "scram-sha-256", "-E", "UTF8")
        options = f"-h 127.0.0.1 -p {port} -k '' -F -c timezone=America/Lima -c datestyle=SQL,MDY"
        call("pg_ctl", "-l", "log", "-o", options, "start")
        try:
            yield port
        finally:
            call("pg_ctl", "-m", "immediate", "stop")


@contextmanager
def relay(port, limits):
    """Gives its port. Each connection ends after the next of `limits` bytes from the server."""

    def copy(source, target, left):
        with suppress(OSError):
            while left > 0 and (data := source.recv(min(left, 65536))):
                target.sendall(data)
                left -= len(data)
        for end in (source, target):
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)

    def serve(listener):
        with suppress(OSError):
            while True:
                client = listener.accept()[0]
                with client, socket.create_connection(("127.0.0.1", port)) as upstream:
                    asking = threading.Thread(target=copy, args=(client, upstream, 2**60))
                    asking.start()
                    copy(upstream, client, limits.pop(0) if limits else 2**60)
                    asking.join()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        serving = threading.Thread(target=serve, args=(listener,), daemon=True)
        serving.start()
        try:
            yield listener.getsockname()[1]
        finally:
            listener.shutdown(socket.SHUT_RDWR)
            serving.join()
