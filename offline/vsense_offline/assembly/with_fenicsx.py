"""Assembly with FEniCSx."""

import contextlib

with contextlib.suppress(ModuleNotFoundError):
    import dolfinx_solver  # noqa: F401  (the wheel needs this first; conda's build has no such module)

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
    space, per_cell = fem.functionspace(domain, element), fem.functionspace(domain, ("DG", 0))

    def coefficient(values: Reals) -> fem.Function:
        function = fem.Function(per_cell)
        function.x.array[per_cell.dofmap.list[:, 0]] = values[original]
        return function

    lame, shear, density = map(coefficient, (materials.lame, materials.shear, materials.density))
    points, weights = mesh.element.quadrature
    rule = {"quadrature_rule": "custom", "quadrature_points": points, "quadrature_weights": weights}
    dx = ufl.Measure("dx", domain=domain, metadata=rule)
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    strains = ufl.inner(ufl.sym(ufl.grad(u)), ufl.sym(ufl.grad(v)))
    of_stiffness = (lame * ufl.div(u) * ufl.div(v) + 2 * shear * strains) * dx
    # The mass is the same along each axis, so a ninth of the work gives it.
    scalars = fem.functionspace(domain, ("Lagrange", mesh.element.order))
    of_mass = density * ufl.TrialFunction(scalars) * ufl.TestFunction(scalars) * dx

    def assembled(form: ufl.Form, own: fem.FunctionSpace) -> Sparse:
        """In the mesh's numbering."""
        compiled = fem.form(form, jit_options={"cffi_extra_compile_args": ["-O3", "-g0"]})
        matrix, width = fem.assemble_matrix(compiled), own.dofmap.bs
        theirs = np.empty(len(mesh.nodes), int)
        theirs[cells[original]] = own.dofmap.list
        places = sparse.csr_array((np.arange(len(matrix.indices)), matrix.indices, matrix.indptr))
        places = places[theirs][:, theirs].sorted_indices()
        blocks = matrix.data.reshape(-1, width, width)[places.data]
        kind = np.int32 if blocks.size < 2**31 else np.int64
        return sparse.bsr_array((blocks, places.indices.astype(kind), places.indptr.astype(kind))).tocsr()

    mass = sparse.kron(assembled(of_mass, scalars), sparse.eye_array(3, format="csr"), "csr")
    return assembled(of_stiffness, space), mass
