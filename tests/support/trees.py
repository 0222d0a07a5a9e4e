"""Nested dictionaries as MATLAB, HDF5 and Parquet files. A list is a cell array, and a tuple a struct array."""

import h5py
import numpy as np
import pytest
from scipy.io import savemat


def write_hdf5(path, tree):
    """A key such as `z@units` is an attribute of `z`, and `@units` one of the group."""

    def fill(group, tree):
        for key, value in tree.items():
            name, _, attribute = key.partition("@")
            if attribute:
                (group[name] if name else group).attrs[attribute] = value
            elif isinstance(value, tuple):
                fill(group.create_group(name), {str(k): each for k, each in enumerate(value, 1)})
            elif isinstance(value, dict):
                fill(group.create_group(name), value)
            else:
                group[name] = value

    with h5py.File(path, "w") as file:
        fill(file, tree)
    return path


def write_mat5(path, tree):
    def convert(value):
        if isinstance(value, tuple):
            rows = [tuple(map(convert, each.values())) for each in value]
            return np.array(rows, [(key, object) for key in value[0]])
        if isinstance(value, dict):
            return {key: convert(each) for key, each in value.items()}
        return np.array(value, object) if isinstance(value, list) else value

    savemat(path, convert(tree), do_compression=True)
    return path


def write_mat73(path, tree):
    """As MATLAB lays it out: arrays transposed, text as UTF-16 numbers, and cells as references into `#refs#`."""

    def references(group, name, values):
        held = group.file.require_group("#refs#")
        found = [[put(held, f"r{len(held)}", each).ref] for each in values]
        return group.create_dataset(name, data=found, dtype=h5py.ref_dtype)

    def put(group, name, value):
        if isinstance(value, dict | tuple):
            item, kind = group.create_group(name), "struct"
            for key in value if isinstance(value, dict) else value[0]:
                if isinstance(value, dict):
                    put(item, key, value[key])
                else:
                    references(item, key, [each[key] for each in value])
        elif isinstance(value, list):
            item, kind = references(group, name, value), "cell"
        elif isinstance(value, str):
            codes = np.frombuffer(value.encode("utf-16-le"), "<u2")
            item, kind = group.create_dataset(name, data=codes[:, None]), "char"
        else:
            array = np.atleast_2d(value)
            item = group.create_dataset(name, data=array.T, compression="gzip")
            kind = array.dtype.name if array.dtype.kind in "iu" else "double"
        item.attrs["MATLAB_class"] = np.bytes_(kind)
        return item

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in tree.items():
            put(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    return path


def write_parquet(path, columns, metadata=None, units=None, **options):
    pa, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    table = pa.table(columns)
    fields = [
        f.with_metadata({"unit": units[f.name]}) if f.name in (units or ()) else f for f in table.schema
    ]
    parquet.write_table(table.cast(pa.schema(fields, metadata)), path, **options)
    return path
