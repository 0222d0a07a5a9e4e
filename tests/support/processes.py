"""The product's commands, run as users run them."""

import os
import re
import subprocess
import sys
import urllib.error
import urllib.request
from pathlib import Path

import yaml
from prometheus_client.parser import text_string_to_metric_families

from support.waiting import wait_for

VSENSE = str(Path(sys.executable).with_name("vsense"))


def vsense(*arguments, status=0, **options):
    done = subprocess.run([VSENSE, *map(str, arguments)], capture_output=True, text=True, **options)
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def config_for(url, model_file, names=("plate",), **settings):
    structure = {"model": str(model_file), "frequencies_hz": [5.3]} | settings
    return {
        "broker": {"url": url},
        "metrics": {"listen": "127.0.0.1:0"},
        "structures": {name: dict(structure) for name in names},
    }


def write_yaml(path, data):
    path.parent.mkdir(exist_ok=True)
    path.write_text(yaml.safe_dump(data, sort_keys=False))
    return path


def get(url, **headers):
    """The status and text of a page on loopback."""
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with opener.open(urllib.request.Request(url, headers=headers), timeout=20) as reply:
            return reply.status, reply.read().decode(errors="replace")
    except urllib.error.HTTPError as refusal:
        with refusal:
            return refusal.code, refusal.read().decode()


class Daemon:
    def __init__(self, folder, config, arguments=(), env=None, command="run", program=(VSENSE,)):
        self.config_file, self._log = write_yaml(folder / "config.yaml", config), folder / "log"
        with self._log.open("w") as log:
            self.process = subprocess.Popen(
                [*program, command, self.config_file, *arguments],
                stdout=log,
                stderr=log,
                env={k: v for k, v in (os.environ | (env or {})).items() if v is not None},
            )

    @property
    def log(self):
        return self._log.read_text()

    def wait_log(self, pattern):
        return wait_for(lambda: re.search(pattern, self.log), f"{pattern!r} in the log")

    @property
    def url(self):
        return self.wait_log(r"http://127\.0\.0\.1:\d+")[0]

    def metric(self, name, **labels):
        """The sum of the series with these labels, or None if there is none."""
        families = text_string_to_metric_families(get(f"{self.url}/metrics")[1])
        values = [
            s.value
            for f in families
            for s in f.samples
            if s.name == name and labels.items() <= s.labels.items()
        ]
        return sum(values) if values else None

    def wait_metric(self, name, value, **labels):
        wait_for(lambda: self.metric(name, **labels) == value, f"{name} {labels} to be {value}")

    def stop(self):
        self.process.terminate()
        return self.process.wait(30)

    def kill(self):
        self.process.kill()
        self.process.wait()
