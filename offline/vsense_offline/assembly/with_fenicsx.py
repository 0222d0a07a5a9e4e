"""Assembly with FEniCSx."""

import contextlib

with contextlib.suppress(ModuleNotFoundError):
    import dolfinx_solver  # noqa: F401  (the wheel needs this first; conda's build has no such module)

from itertools import combinations_with_replacement

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem
from dolfinx.mesh import create_mesh
from mpi4py import MPI
from scipy import sparse

from vsense.arrays import Reals, Sparse
from vsense_offline.materials import CellMaterials
from vsense_offline.mesh.mesh import Mesh


def assemble(mesh: Mesh, materials: CellMaterials) -> tuple[Sparse, Sparse]:
    shape = "tetrahedron" if mesh.element.simplex else "hexahedron"
    element = basix.ufl.element("Lagrange", shape, mesh.element.order, shape=(3,))
    cells = mesh.cells[:, mesh.element.nodes_at(element.basix_element.points)]
    domain = create_mesh(MPI.COMM_SELF, cells, ufl.Mesh(element), mesh.nodes)
    original = np.asarray(domain.topology.original_cell_index)
    space, per_cell = (
        fem.functionspace(domain, kind) for kind in (("Lagrange", mesh.element.order), ("DG", 0))
    )

    def coefficient(values: Reals) -> fem.Function:
        function = fem.Function(per_cell)
        function.x.array[per_cell.dofmap.list[:, 0]] = values[original]
        return function

    lame, shear, density = map(coefficient, (materials.lame, materials.shear, materials.density))
    points, weights = mesh.element.quadrature
    rule = {"quadrature_rule": "custom", "quadrature_points": points, "quadrature_weights": weights}
    dx = ufl.Measure("dx", domain=domain, metadata=rule)
    # The displacements are u b and v a, with scalars u and v and axes a and b. By symmetry six pairs of axes give K,
    # and M is the same along each.
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    a, b = (fem.Constant(domain, np.zeros(3)) for _ in range(2))
    strains = ufl.inner(ufl.sym(ufl.grad(u * b)), ufl.sym(ufl.grad(v * a)))
    of_stiffness, of_mass = (
        fem.form(each * dx, jit_options={"cffi_extra_compile_args": ["-O3", "-g0"]})
        for each in (lame * ufl.div(u * b) * ufl.div(v * a) + 2 * shear * strains, density * u * v)
    )
    matrix, theirs = fem.create_matrix(of_mass), np.empty(len(mesh.nodes), int)
    theirs[cells[original]] = space.dofmap.list
    # For each two nodes in the mesh's numbering: the place of their entry, and of its transpose.
    places = sparse.csr_array((np.arange(len(matrix.indices)), matrix.indices, matrix.indptr))
    places = places[theirs][:, theirs].sorted_indices()
    mirrored = places.T.tocsr().data

    def assembled(form: fem.Form) -> tuple[Reals, Reals]:
        matrix.data[:] = 0
        fem.assemble_matrix(matrix, form)
        return matrix.data[places.data], matrix.data[mirrored]

    blocks = np.empty((places.nnz, 3, 3))
    for i, j in combinations_with_replacement(range(3), 2):
        a.value, b.value = np.eye(3)[[i, j]]
        own, transposed = assembled(of_stiffness)
        blocks[:, i, j], blocks[:, j, i] = ((own + transposed) / 2,) * 2 if i == j else (own, transposed)
    kind = np.int32 if blocks.size < 2**31 else np.int64
    pattern = places.indices.astype(kind), places.indptr.astype(kind)
    mass = sparse.csr_array((np.add(*assembled(of_mass)) / 2, *pattern))
    stiffness = sparse.bsr_array((blocks, *pattern)).tocsr()
    return stiffness, sparse.kron(mass, sparse.eye_array(3, format="csr"), "csr")
