"""The page's files and a model's contents, joined into one HTML file that needs no network."""

import base64
import hashlib
import html
import re
from pathlib import Path
from string import Template

import msgspec

from vsense.files import atomic_write
from vsense.model import Model
from vsense_view.plot.contents import contents_of

_SCRIPTS = (
    *(f"../../drawing/{name}.js" for name in ("camera", "gestures", "painter", "rulers")),
    *(f"{name}.js" for name in ("body", "picture", "picking", "main")),
)
"""Each after those that it imports."""


def _read(name: str) -> str:
    return (Path(__file__).with_name("page") / name).read_text(encoding="utf-8")


def write_plot(model: Model, path: Path) -> None:
    script = re.sub(r"^(import .*\n|export )", "", "\n".join(map(_read, _SCRIPTS)), flags=re.MULTILINE)
    page = Template(_read("index.html")).substitute(
        title=html.escape(model.name),
        style=_read("style.css"),
        script=script,
        digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        # Without a "<", no name can end the element that holds it.
        contents=msgspec.json.encode(contents_of(model), enc_hook=float).decode().replace("<", r"\u003c"),
    )
    with atomic_write(path) as file:
        file.write(page.encode())
