"""Running `ccx` on a deck in a scratch folder, and turning its complaints into errors that name the user's line."""

import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path

from vsense.errors import InputError, VsenseError
from vsense_offline.calculix.deck import Deck
from vsense_offline.readers.decks import Line

_STAGES = {
    "Determining the structure": "assembling",
    "Factoring the system": "factorising",
    "Calculating the eigenv": "iterating",
}
# It goes on in the lines after it that are indented, or that follow a colon.
_COMPLAINT = re.compile(
    r"^ *\*(ERROR|WARNING)(.*(?:(?:\n  +|(?<=:)\n *)(?!\*ERROR|\*WARNING)\S.*)*)", re.MULTILINE
)
# CalculiX only warns of these, and then solves another structure than the deck's.
_UNKNOWN, _IGNORED, _UNTIED = "Card image cannot be", "parameter not recognized", "no tied MPC"
_TAKEN = "no tied constraint"
_LEFT_OUT = (
    "CalculiX does not know this, and would leave it out. Remove it, or solve the modes in the deck's own program "
    "and use `results`."
)


def find_ccx() -> str:
    """`$VSENSE_CCX`, or else `ccx` on the PATH, with or without a version in its name."""
    given = os.environ.get("VSENSE_CCX")
    versions = [path.name for folder in os.get_exec_path() for path in Path(folder).glob("ccx_2.*")]
    for name in [given] if given else ["ccx", *sorted(versions, reverse=True)]:
        if found := shutil.which(name):
            return str(Path(found).absolute())
    raise InputError(
        f"VSENSE_CCX is {given}, which is no program."
        if given
        else "`deck` needs CalculiX, and there is no `ccx` on the PATH. Install it (on Debian or Ubuntu: "
        "apt install calculix-ccx), or set VSENSE_CCX to the program."
    )


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """It is removed, and CalculiX is stopped, even if this process is told to terminate."""
    ours = (
        threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    )
    if ours:
        signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        with tempfile.TemporaryDirectory(prefix="vsense-ccx-", ignore_cleanup_errors=True) as folder:
            yield Path(folder)
    finally:
        if ours:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _squeezed(text: str) -> str:
    return re.sub(r"\s", "", text).upper().rstrip(",")


def _culprit(deck: Deck, complaint: str) -> Line | None:
    """The line whose text CalculiX quotes, or that defines the element, node or material that it names."""
    if image := re.search(r"Card image:\s*(\S*)", complaint):
        reading = re.search(r"reading (\*[A-Z -]+)", complaint)
        found = [
            (k, line)
            for k in deck.keywords
            for line in k.lines()
            if _squeezed(line.text) == _squeezed(image[1])
        ]
        own = [line for k, line in found if reading and _squeezed(reading[1]) == f"*{k.name}"]
        if lines := own or [line for _, line in found]:
            return lines[0]
    if (named := re.search(r"element\s+(\d+)", complaint)) and int(named[1]) in deck.contents.elements:
        return deck.contents.elements[int(named[1])].line
    if named := re.search(r"node\s+(\d+)", complaint):
        return deck.contents.node_lines.get(int(named[1]))
    for keyword in deck.keywords:
        if keyword.name == "MPC" and re.search(r"\*MPC|in (beam|plane|straight|user)mpc", complaint):
            return keyword.line
        if keyword.name == "ELEMENT" and f"{keyword.options['TYPE']} is an unknown" in complaint:
            return keyword.line
        if (
            keyword.name == "MATERIAL"
            and f"material {_squeezed(keyword.options.get('NAME', '?'))} " in f"{complaint} "
        ):
            return keyword.line
    return None


def _is_expanded(deck: Deck, complaint: str) -> bool:
    """It names a node that CalculiX made for a shell or a beam."""
    named = re.search(r"node\s+(\d+)", complaint)
    return bool(named and int(named[1]) not in deck.contents.nodes)


def _review(deck: Deck, output: str) -> list[str]:
    """Raises its first error. Gives the warnings that bear on the model, one of each kind."""
    complaints = [(kind, " ".join(text.split())) for kind, text in _COMPLAINT.findall(output)]
    notes: dict[str, str] = {}
    several = sum(keyword.name == "TIE" for keyword in deck.keywords) > 1
    for (kind, text), (_, after) in pairwise([*complaints, ("", "")]):
        # The line that it quotes often comes as a complaint of its own.
        whole = f"{text} {after}" if "Card image:" in after and "Card image:" not in text else text
        if kind == "ERROR" or _UNKNOWN in text:
            problem = (
                f"CalculiX stopped {text.partition('. Card image')[0]}." if kind == "ERROR" else _LEFT_OUT
            )
            if line := _culprit(deck, whole):
                raise line.error(f"{line.text.strip()[:60]!r}: {problem}")
            raise InputError(
                f"{deck.path}: {problem}" + f" It says: {whole}" * (whole != text or kind != "ERROR")
            )
        if _IGNORED in text and (option := text.partition(_IGNORED)[2].strip(": ")) not in notes:
            line = _culprit(deck, whole)
            notes[option] = f"{line.place if line else deck.path.name}: CalculiX ignores the option {option}."
        elif _UNTIED in text and deck.welds and _is_expanded(deck, text):
            raise deck.welds[0].error(
                f"CalculiX finds no face for part of the thickness of an edge in this *TIE{' or another' * several}, "
                "which would leave it loose or hinged. Check the face's side and raise the POSITION TOLERANCE. If "
                "the edge overhangs, as at a corner, merge the parts so that they share nodes."
            )
        elif _TAKEN in text:
            notes[_TAKEN] = (
                "some nodes of a *TIE also have a support, a load or another constraint, and are not tied in "
                "those directions. A shell's edge can hinge there."
            )
        elif _UNTIED in text:
            notes[_UNTIED] = (
                "some nodes of a *TIE have no face within its POSITION TOLERANCE, and are not tied."
            )
    return list(notes.values())


def run_ccx(deck: Deck, added: Iterable[str], job: Path, report: Callable[[str], None]) -> list[str]:
    """Solve the deck with the `added` lines, leaving the results at `job` with their suffixes. Gives notes."""
    with job.with_suffix(".inp").open("w", encoding="utf-8") as file:
        file.writelines(f"{line.text}\n" for line in deck.lines())
        file.writelines(f"{line}\n" for line in added)
    # Without stdbuf it works too, but its progress comes late.
    command = [*(["stdbuf", "-oL"] if shutil.which("stdbuf") else []), find_ccx(), "-i", job.name]
    output = []
    with subprocess.Popen(
        command,
        cwd=job.parent,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        env={"OMP_NUM_THREADS": "1", "GFORTRAN_UNBUFFERED_PRECONNECTED": "y"} | dict(os.environ),
        text=True,
        errors="replace",
    ) as process:
        assert process.stdout
        try:
            stages = dict(_STAGES)
            for line in process.stdout:
                output.append(line)
                for sign in [sign for sign in stages if sign in line]:
                    report(stages.pop(sign))
        except BaseException:
            process.kill()
            raise
    notes = _review(deck, "".join(output))
    if process.returncode or not any("Job finished" in line for line in output):
        solver = job.with_name("spooles.out")
        if solver.exists() and "singular" in solver.read_text("latin-1"):
            raise InputError(
                f"{deck.path}: CalculiX finds it singular. Look for a node or a part with no stiffness and no mass, "
                "such as a loaded reference point that is not coupled in every direction."
            )
        last = " ".join(" ".join(output).split()[-25:])
        cause = (
            "It may have run out of memory." if process.returncode == -9 else f"Its last words were: {last}"
        )
        raise VsenseError(f"{deck.path}: CalculiX ended early, with status {process.returncode}. {cause}")
    return notes
