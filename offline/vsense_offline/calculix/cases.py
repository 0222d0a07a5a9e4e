"""The field, and what the sensors and gauges read, in each of a run's modes or responses."""

import numpy as np

from vsense.arrays import Reals, Sparse
from vsense_offline.calculix.jobs import Solved
from vsense_offline.mesh.mixed import MixedMesh, places_of
from vsense_offline.nodal_probes import read_rows
from vsense_offline.structure import StructureFile


def stress_unit(file: StructureFile) -> float:
    """From CalculiX's stress to Pa, if a displacement of 1 were 1 m."""
    return file.kg_per_unit / file.metres_per_unit**2


def read_cases(solved: Solved, count: int, mesh: MixedMesh, rows: Sparse, file: StructureFile) -> Reals:
    """For each of the first `count`, a column of the field and then `rows`, if a displacement of 1 were 1 m."""
    units = {"STRESS": stress_unit(file), "TOSTRAIN": 1 / file.metres_per_unit}
    lone = places_of(mesh.node_ids, solved.lone_ids)
    columns = np.empty((count, mesh.nodes.size + rows.shape[0]))
    for index, (column, case, printed) in enumerate(zip(columns, solved.cases, solved.lone, strict=False)):
        field = solved.results.values(case["DISP"], mesh.node_ids)
        missing = np.isnan(field[lone, 0])
        field[lone[missing]] = printed[missing]
        values = {"displacement": field}
        for label, name in (("STRESS", "stress"), ("TOSTRAIN", "strain")):
            if label in case:
                at_points = [solved.points.values[name][index]] if solved.points.values else []
                at_nodes = solved.results.values(case[label], mesh.node_ids)
                values[name] = units[label] * np.vstack([at_nodes, *at_points])
        column[:] = np.append(field, read_rows(rows, values))
    lacking = np.flatnonzero(~np.isfinite(columns).all(axis=0)) - mesh.nodes.size
    if len(lacking) and lacking[0] >= 0:
        channels = sum(len(sensor.axes) for sensor in file.spec.sensors.values())
        raise file.error(
            ("sensors" if lacking[0] < channels else "gauges",),
            "has one where CalculiX gives no stress or strain, as in rubber. Move it.",
        )
    if len(lacking):
        raise file.error(
            ("deck",), "gives values that are no numbers. Look for a part with no mass and no stiffness."
        )
    return columns.T
