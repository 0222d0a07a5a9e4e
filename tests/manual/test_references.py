"""The schemas and the reference pages keep up with the code."""

import json
import re
import subprocess
import sys

import jsonschema
import pytest
import typer.main
import yaml

import vsense
from support.manual import code_blocks, page
from support.outside import ROOT
from support.processes import vsense as run
from support.waveforms import as_json, cut, run_through, tip_load, waveforms
from vsense.flags import EXCLUSIONS, FLAGS
from vsense.messages.estimates import encode_json
from vsense_cli.main import app

SCHEMAS = ROOT / "core" / "vsense" / "schemas"


def schema(name):
    return json.loads((SCHEMAS / f"{name}.schema.json").read_text())


def unmentioned(words, *pages):
    text = " ".join(map(page, pages))
    return sorted(word for word in words if not re.search(rf"(?<![\w-]){re.escape(word)}(?![\w-])", text))


def test_the_schemas_are_those_of_the_code(tmp_path):
    subprocess.run([sys.executable, ROOT / "scripts" / "write-schemas.py", tmp_path], check=True)
    written, kept = ({p.name: p.read_text() for p in folder.glob("*.json")} for folder in (tmp_path, SCHEMAS))
    assert written == kept, "run make schemas"


@pytest.mark.parametrize("case", ["plate", "pipe", "vessel", "skid"])
def test_the_schemas_accept_the_cases(case, tmp_path):
    run("init", tmp_path, "--case", case)
    jsonschema.validate(yaml.safe_load((tmp_path / f"{case}.yaml").read_text()), schema("structure"))
    jsonschema.validate(yaml.safe_load((tmp_path / "config.yaml").read_text()), schema("config"))


@pytest.mark.parametrize(
    ("name", "source"),
    [("structure", "structure-file"), ("structure", "decks"), ("config", "config"), ("config", "fatigue")],
)
def test_the_schemas_accept_the_manuals_files_and_refuse_a_misspelt_key(name, source):
    document = yaml.safe_load(code_blocks(source, "yaml")[0])
    jsonschema.validate(document, schema(name))
    with pytest.raises(jsonschema.ValidationError, match="sensrs"):
        jsonschema.validate(document | {"sensrs": {}}, schema(name))


def test_the_schemas_accept_real_messages(small_plate):
    blocks = cut(waveforms(tip_load(small_plate), 2, rate=128), 128, rate=128)
    jsonschema.validate(json.loads(as_json(blocks[0])), schema("block"))
    estimate = run_through(vsense.Pipeline(small_plate, frequencies_hz=[5.3]), blocks)[0]
    jsonschema.validate(json.loads(encode_json(estimate)), schema("estimate"))


@pytest.mark.parametrize(
    ("name", "pages"),
    [
        ("structure", ["structure-file", "results", "matrices"]),
        ("config", ["config", "recordings", "simulator", "fatigue"]),
        ("estimate", ["messages"]),
        ("block", ["messages"]),
        ("broadband", ["messages"]),
        ("modes", ["messages"]),
        ("fatigue", ["messages"]),
        ("alarms", ["messages"]),
        ("history", ["messages"]),
        ("waveform", ["messages"]),
        ("stress", ["messages"]),
        ("damage", ["messages"]),
    ],
)
def test_every_key_is_in_the_manual(name, pages):
    parts = [schema(name), *schema(name)["$defs"].values()]
    assert unmentioned({key for part in parts for key in part.get("properties", ())}, *pages) == []


def test_every_command_option_flag_and_public_name_is_in_the_manual():
    commands = typer.main.get_command(app).commands
    options = {p.opts[0] for c in commands.values() for p in c.params if p.opts[0].startswith("--")}
    assert unmentioned([*commands, *options], "commands", "recordings") == []
    assert unmentioned([*FLAGS, *EXCLUSIONS], "signals") == []
    assert unmentioned(set(vsense.__all__) - {"__version__"}, "api") == []


def test_the_readme_leads_to_every_page():
    text = (ROOT / "README.md").read_text()
    assert [each.name for each in (ROOT / "docs").glob("*.md") if f"(docs/{each.name}" not in text] == []


def test_links_between_pages_lead_somewhere():
    for source in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", source.read_text()):
            target = source.parent / file if file else source
            assert target.exists(), f"{source.name}: {file}"
            if anchor:
                titles = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", t).replace(" ", "-") for t in titles], source.name
