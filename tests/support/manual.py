"""The manual's pages, and the code in them."""

import re

from support.outside import ROOT


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text()


def code_blocks(name, language):
    found = re.findall(rf"^```{language}\n(.*?)^```", page(name), re.MULTILINE | re.DOTALL)
    assert found
    return found
