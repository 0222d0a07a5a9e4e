"""What the printable pages share. Every text is escaped here."""

from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from string import Template


def document(module: str, **parts: str) -> str:
    """The `page.html` beside that module's file, filled with `parts`, which are HTML."""
    template, style = (
        path.read_text(encoding="utf-8")
        for path in (Path(module).with_name("page.html"), Path(__file__).with_suffix(".css"))
    )
    return Template(template).substitute(parts, style=style)


def html_list(items: Iterable[str]) -> str:
    return f"<ul>{''.join(f'<li>{escape(item)}</li>' for item in items)}</ul>"


def _row(tag: str, cells: Iterable[str]) -> str:
    return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"


def html_table(headings: Iterable[str], *rows: Iterable[str]) -> str:
    head, body = _row("th", headings), "".join(_row("td", row) for row in rows)
    return f'<div class="scroll"><table><thead>{head}</thead><tbody>{body}</tbody></table></div>'


def html_warnings(warnings: Sequence[str]) -> str:
    return f'<section class="warnings"><h2>Warnings</h2>{html_list(warnings)}</section>' if warnings else ""


def html_facts(facts: Iterable[tuple[str, str]]) -> str:
    return f"<dl>{''.join(f'<dt>{escape(key)}</dt><dd>{escape(text)}</dd>' for key, text in facts)}</dl>"
