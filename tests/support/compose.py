"""docker-compose.yml as Compose would read it, and its localwatt containers as processes."""

import re
import socket
import subprocess
import sys

import yaml

from localwatt.runtime.embedded import embedded_environment
from support import LOCALWATT, ROOT
from support.stack import Worker

COMPOSE_FILE = ROOT / "docker-compose.yml"
_VARIABLE = re.compile(r"\$\$|\$\{(\w+):([-?])([^}]*)\}|\$")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def compose_services(**dot_env):
    def value_of(match):
        if match[0] == "$$":
            return "$"
        name, kind, default = match.groups()
        assert name, f"a form of variable that this reader does not know: {match.string}"
        assert dot_env.get(name) or kind == "-", f"{name} is required"
        return str(dot_env.get(name) or default)

    def filled(node):
        if isinstance(node, dict):
            return {key: filled(value) for key, value in node.items()}
        if isinstance(node, list):
            return [filled(value) for value in node]
        return _VARIABLE.sub(value_of, node) if isinstance(node, str) else node

    return filled(yaml.safe_load(COMPOSE_FILE.read_text()))["services"]


def mounts(service):
    """The host's path for each path in the container."""
    pairs = [
        (volume["source"], volume["target"]) if isinstance(volume, dict) else volume.split(":")[:2]
        for volume in service.get("volumes", [])
    ]
    return {target: ROOT / source for source, target in pairs if source.startswith((".", "/"))}


class Containers:
    """Changes nothing of a service but its addresses and the paths of its mounts."""

    def __init__(self, services, addresses, folder):
        self._services, self._addresses, self._folder = services, addresses, folder
        self._ports = {}
        self.workers = []

    def address(self, name):
        if name not in self._ports:
            self._ports[name] = free_port()
        return f"127.0.0.1:{self._ports[name]}"

    def _moved(self, name, text):
        own = dict.fromkeys(("0.0.0.0:9471", "127.0.0.1:9471"), self.address(name))
        swaps = self._addresses | own | mounts(self._services[name])
        return re.sub("|".join(map(re.escape, swaps)), lambda match: str(swaps[match[0]]), text)

    def start(self, name, *more):
        service = self._services[name]
        inherited = {k: v for k, v in embedded_environment().items() if not k.startswith("PG")}
        given = {key: self._moved(name, value) for key, value in service["environment"].items()}
        command = [*LOCALWATT, *(self._moved(name, word) for word in service["command"]), *more]
        log = self._folder / f"{name}-{len(self.workers)}.log"
        self.workers.append(Worker(command, log, inherited | given))
        return self.workers[-1]

    def run(self, name, *more):
        worker = self.start(name, *more)
        assert worker.process.wait(240) == 0, worker.log.read_text()
        return worker.log.read_text()

    def is_healthy(self, name):
        form, program, *words = self._services[name]["healthcheck"]["test"]
        assert (form, program) == ("CMD", "python")
        check = [sys.executable, *(self._moved(name, word) for word in words)]
        return subprocess.run(check, stderr=subprocess.DEVNULL).returncode == 0

    def close(self):
        for worker in self.workers:
            worker.kill()
