"""Real servers for the tests, each on loopback and in a folder of its own."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import paho.mqtt.client as paho
import psycopg

from tests.support import free_port, missing, program, wait_until

QUIET = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
AS_ROOT = hasattr(os, "geteuid") and os.geteuid() == 0


def certificate(folder, name):
    """A self-signed certificate for 127.0.0.1, and its key."""
    paths = folder / f"{name}.pem", folder / f"{name}.key"
    options = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2"
    subject = ["-subj", f"/CN={name}", "-addext", "subjectAltName=IP:127.0.0.1"]
    command = [program("openssl"), *options.split(), *subject, "-out", paths[0], "-keyout", paths[1]]
    subprocess.run(command, check=True, **QUIET)
    return paths


class Mosquitto:
    """With a `login`, it wants that, TLS, and a certificate from its client."""

    def __init__(self, folder, login=None):
        folder.mkdir(parents=True, exist_ok=True)
        self.port, self.login, self._config = free_port(), login, folder / "mosquitto.conf"
        self.url = f"mqtt{'s' * bool(login)}://127.0.0.1:{self.port}"
        lines = [
            "persistence true",
            f"persistence_location {folder}/",
            *["user root"] * AS_ROOT,
        ]
        lines += [f"listener {self.port} 127.0.0.1", f"allow_anonymous {str(not login).lower()}"]
        if login:
            (passwords := folder / "passwords").write_text(":".join(login) + "\n")
            subprocess.run([program("mosquitto_passwd"), "-U", passwords], check=True, **QUIET)
            (self.authority, key), self.client = certificate(folder, "broker"), certificate(folder, "rig")
            lines += [f"password_file {passwords}", f"certfile {self.authority}", f"keyfile {key}"]
            lines += [f"cafile {self.client[0]}", "require_certificate true"]
        self._config.write_text("\n".join(lines) + "\n")

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self):
        self.process = subprocess.Popen([program("mosquitto"), "-c", self._config], **QUIET)
        wait_until(self._listening)

    def _listening(self):
        assert self.process.poll() is None, "mosquitto did not start"
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def stop(self):
        """In good order, so that it saves its subscribers' sessions."""
        self.process.terminate()
        self.process.wait()

    def kill(self):
        self.process.kill()
        self.process.wait()


class Subscriber:
    """Hears a topic through paho's own client. Its session outlasts the broker's restarts."""

    def __init__(self, broker, topic="rowe/#"):
        self.heard, ready = [], threading.Event()
        self.client = client = paho.Client(paho.CallbackAPIVersion.VERSION2, f"t{id(self)}", False)
        if broker.login:
            client.username_pw_set(*broker.login)
            client.tls_set(str(broker.authority), *map(str, broker.client))
        client.on_connect = lambda *_: client.subscribe(topic, 1)
        client.on_subscribe = lambda *_: ready.set()
        client.on_message = lambda _, __, message: self.heard.append(message)
        client.reconnect_delay_set(1, 1)
        client.connect("127.0.0.1", broker.port)
        client.loop_start()
        assert ready.wait(60)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()

    def on(self, name, /, **wanted):
        found = [
            json.loads(m.payload) for m in list(self.heard) if m.topic.endswith(f"/{name}") and m.payload
        ]
        return [document for document in found if wanted.items() <= document.items()]

    def publish(self, topic, payload, retain=False):
        self.client.publish(topic, payload, 1, retain).wait_for_publish(60)


class Postgres:
    def __init__(self, durable=False):
        versions = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"), key=lambda p: float(p.parts[-3]))
        if sys.platform == "win32":  # Wine sees Linux's programs, but cannot run them
            versions = []
        self._bin = (versions or missing("PostgreSQL is not installed"))[-1].parent
        self._user = {"user": "postgres", "group": "postgres", "extra_groups": []} if AS_ROOT else {}
        self._durable, self._made, self.port, self.process = durable, 0, free_port(), None

    def __enter__(self):
        self._folder = Path(tempfile.mkdtemp(prefix="rowe-postgres-"))  # its user cannot enter pytest's
        if AS_ROOT:
            shutil.chown(self._folder, "postgres")
        options = "-U rowe -A trust -E UTF8 --no-locale --no-sync"
        command = [self._bin / "initdb", "-D", self._folder, *options.split()]
        subprocess.run(command, check=True, cwd=self._folder, **self._user, **QUIET)
        self.start()
        return self

    def __exit__(self, *_):
        self.crash()
        shutil.rmtree(self._folder)

    def start(self):
        command = [
            self._bin / "postgres",
            "-D",
            self._folder,
            "-p",
            str(self.port),
            "-h",
            "127.0.0.1",
            "-k",
            "",
        ]
        command += [] if self._durable else ["-F"]
        self.process = subprocess.Popen(command, cwd=self._folder, **self._user, **QUIET)
        wait_until(self._answers)

    def _answers(self):
        assert self.process.poll() is None, "PostgreSQL did not start"
        try:
            return self.execute(self._url("postgres"), "SELECT 1")
        except psycopg.OperationalError:
            return False

    def crash(self):
        """Its immediate shutdown: no goodbye, and recovery at the next start."""
        self.process.send_signal(signal.SIGQUIT)
        self.process.wait()

    def new_database(self):
        self._made += 1
        self.execute(self._url("postgres"), f"CREATE DATABASE lab{self._made}")
        return self._url(f"lab{self._made}")

    def _url(self, name):
        return f"postgresql://rowe@127.0.0.1:{self.port}/{name}"

    @staticmethod
    def execute(url, statement, *values):
        with psycopg.connect(url, autocommit=True) as connection:
            cursor = connection.execute(statement, values or None)
            return cursor.fetchall() if cursor.description else None


@contextmanager
def webhook(token="hook-token-0123456789"):
    """Takes Apprise's JSON posts into `taken`, or refuses them while `down` is set."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["content-length"])))
            down = server.down
            (server.refused if down else server.taken).append(body)
            self.send_response(503 if down else 200)
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.taken, server.refused, server.down, server.token = [], [], False, token
        server.url = f"json://127.0.0.1:{server.server_port}/{token}"
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
