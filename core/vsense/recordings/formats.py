"""The formats of recordings, by the ending of a file's name."""

from collections.abc import Callable

from vsense.files import detect_encoding
from vsense.recordings.csv_file import read_csv
from vsense.recordings.hdf5 import read_hdf5
from vsense.recordings.lvm import read_lvm
from vsense.recordings.mat import read_mat
from vsense.recordings.npz import read_npz
from vsense.recordings.parquet import read_parquet
from vsense.recordings.table import Source, Table
from vsense.recordings.tdms import read_tdms
from vsense.recordings.uff import read_uff
from vsense.recordings.wav import read_wav

FORMATS: dict[tuple[str, ...], Callable[[Source], list[Table]]] = {
    (".csv", ".tsv", ".txt", ".dat"): read_csv,
    (".lvm",): read_lvm,
    (".uff", ".unv", ".uff58", ".uff58b"): read_uff,
    (".tdms",): read_tdms,
    (".wav",): read_wav,
    (".npz",): read_npz,
    (".mat",): read_mat,
    (".h5", ".hdf5", ".hdf", ".he5"): read_hdf5,
    (".parquet", ".pq", ".parq"): read_parquet,
}


def read_tables(source: Source) -> list[Table]:
    path = source.path
    if path.exists() and not path.is_file():
        raise source.error("is a folder or a pipe. Name the files themselves, as in data/*.csv.")
    if not (head := source.head(256)):
        raise source.error("is empty. Check that it was copied whole.")
    if head.decode(detect_encoding(head), "replace").startswith("LabVIEW Measurement"):
        return read_lvm(source)
    for endings, read in FORMATS.items():
        if path.suffix.lower() in endings:
            return read(source)
    known = ", ".join(endings[0] for endings in FORMATS)
    raise source.error(f"is not in a known format. Export it as one of {known}, with that ending.")
