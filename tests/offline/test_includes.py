"""Files that a deck names: where they are looked for, and which of them are read."""

import pytest

from support.decks import STEEL, from_deck, grid
from vsense import InputError
from vsense_offline.readers import read_mesh, read_mixed_mesh
from vsense_offline.readers.draft import Source

CORNERS = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)]
CELLS = {"inp": "*ELEMENT,TYPE=C3D8\n1,1,2,3,4,5,6,7,8\n", "bdf": "CHEXA,1,1,1,2,3,4,5,6\n,7,8\n"}
INCLUDE = {"inp": "*INCLUDE, INPUT={}\n", "bdf": "INCLUDE '{}'\n"}


def rows(side=1, start=""):
    return "".join(
        f"{start}{k},{',' * bool(start)}{side * x}.,{side * y}.,{side * z}.\n"
        for k, (x, y, z) in enumerate(CORNERS, 1)
    )


def nodes(kind, side=1):
    return "*NODE\n" + rows(side) if kind == "inp" else rows(side, "GRID,")


@pytest.fixture
def volume(tmp_path):
    def of(files):
        """The first file is the job."""
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
        job = tmp_path / next(iter(files))
        found = read_mesh(Source(job)).volumes().sum()
        assert read_mixed_mesh(job, 1).node_volumes.sum() == pytest.approx(found)
        return found

    return of


def nested(kind, name):
    return {
        f"job.{kind}": INCLUDE[kind].format("mesh/all"),
        "mesh/all": INCLUDE[kind].format(name) + CELLS[kind],
    }


@pytest.mark.parametrize("kind", CELLS)
@pytest.mark.parametrize("name", ["mesh/nodes", "nodes", "mesh\\nodes", "../mesh/nodes"])
def test_a_nested_include_is_found_from_the_jobs_folder_or_beside_its_file(volume, kind, name, caplog):
    assert volume(nested(kind, name) | {"mesh/nodes": nodes(kind, 2)}) == pytest.approx(8)
    assert not caplog.text


@pytest.mark.parametrize("kind", CELLS)
def test_of_two_files_of_one_name_the_solvers_is_read_with_a_warning(volume, kind, caplog):
    files = nested(kind, "nodes") | {"nodes": nodes(kind, 2), "mesh/nodes": nodes(kind, 3)}
    assert volume(files) == pytest.approx(8)
    assert "from the job's folder as the solver would, and not" in caplog.text


@pytest.mark.parametrize("kind", CELLS)
def test_neither_the_job_nor_a_folder_hides_the_file_beside(volume, kind):
    assert volume(nested(kind, f"job.{kind}") | {f"mesh/job.{kind}": nodes(kind, 2)}) == pytest.approx(8)
    assert volume(nested(kind, "mesh") | {"mesh/mesh": nodes(kind, 3)}) == pytest.approx(27)


@pytest.mark.parametrize("kind", CELLS)
def test_a_missing_include_is_named_with_its_line_and_the_places_tried(volume, kind):
    with pytest.raises(
        InputError, match=r"mesh/all:1: includes 'gone'.* no file \S+/gone or \S+/mesh/gone\. Copy"
    ):
        volume(nested(kind, "gone"))


def test_a_linked_job_looks_from_the_links_folder(volume, tmp_path):
    (tmp_path / "store").mkdir()
    (tmp_path / "job.inp").symlink_to(tmp_path / "store" / "real.inp")
    assert volume(nested("inp", "mesh/nodes") | {"mesh/nodes": nodes("inp", 2)}) == pytest.approx(8)


def test_an_include_within_a_keywords_input_is_found_from_the_jobs_folder(volume):
    files = {"job.inp": "*NODE, INPUT=mesh/all\n" + CELLS["inp"], "mesh/all": "*INCLUDE, INPUT=mesh/rows\n"}
    assert volume(files | {"mesh/rows": rows(2)}) == pytest.approx(8)


@pytest.mark.parametrize(
    ("kind", "line", "name"),
    [
        ("inp", "*Include,\n input=my nodes", "my nodes"),
        ("inp", '* INCLUDE, PASSWORD=x, INPUT = "a, b"', "a, b"),
        ("bdf", "INCLUDE 'mesh/\n        nodes.bdf' $ all of them", "mesh/nodes.bdf"),
        ("bdf", "  include'a$b'", "a$b"),
        ("bdf", "INCLUDE\tnodes $ bare", "nodes"),
        ("bdf", "INCLUDE 'nodes.bdf", "nodes.bdf"),
    ],
)
def test_an_include_is_read_however_it_is_written(volume, kind, line, name):
    assert volume({f"job.{kind}": f"{line}\n{CELLS[kind]}", name: nodes(kind, 2)}) == pytest.approx(8)


UNUSED = """*SUBMODEL, TYPE=NODE, INPUT=global.frd\nTIP\n*AMPLITUDE, NAME=A, INPUT=history.txt
*STEP\n*STATIC\n*TEMPERATURE, INPUT=heat.txt\n*VIEWFACTOR, READ, INPUT=a.vwf\n*END STEP\n"""


@pytest.mark.parametrize("content", [None, b"\x00\x81\xfe*NODE\n1,9,9,9\n"], ids=["absent", "binary"])
def test_an_input_that_is_no_part_of_the_mesh_is_not_read(volume, tmp_path, content):
    for name in ("global.frd", "history.txt", "heat.txt", "a.vwf", "stress.txt") if content else ():
        (tmp_path / name).write_bytes(content)
    deck = nodes("inp") + CELLS["inp"] + "*INITIAL CONDITIONS, TYPE=STRESS, INPUT=stress.txt\n" + UNUSED
    assert volume({"job.inp": deck}) == pytest.approx(1)


def test_a_deck_reads_the_input_of_its_model_and_supports_and_no_other(tmp_path):
    (tmp_path / "held").write_text("ROOT,1,3\n")
    (tmp_path / "density").write_text("2000.\n")
    solid = grid("C3D20", (1, 0.1, 0.1), (4, 1, 1)) + STEEL.replace("\n7850.", ", INPUT=density")
    steps = UNUSED.replace("*STATIC", "*STATIC\n*BOUNDARY, INPUT=held")
    keys = {"loads": {"tip": {"where": {"group": "TIP"}}}, "sensors": {"s": {"at": [1, 0, 0]}}}
    model = from_deck(tmp_path, f"{solid}*SOLID SECTION,ELSET=E,MATERIAL=STEEL\n{steps}", **keys)
    assert (model.mass_kg, model.rigid_modes) == (pytest.approx(20), 0)
