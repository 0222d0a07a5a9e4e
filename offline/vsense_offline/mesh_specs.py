"""The structure file's `mesh`."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from vsense.settings.schema import FilePath, OneOrMore, Settings
from vsense.settings.units import Length
from vsense_offline.directions import Point

Size = Annotated[Length, Field(gt=0)]
Count = Annotated[int, Field(ge=1)]


class Box(Settings):
    """A block with one corner at the origin, cut into equal hexahedra."""

    size: tuple[Size, Size, Size]
    cells: tuple[Count, Count, Count]


class Refinement(Settings):
    """Smaller cells within `radius` of a point. Beyond it they grow back."""

    near: Point
    radius: Size
    size: Size


class MeshSource(Settings):
    """Either `box` or `file`."""

    box: Box | None = None
    file: FilePath | None = None
    size: Size | None = None
    """The element size, for a CAD or `.geo` file."""
    refine: Annotated[tuple[Refinement, ...], OneOrMore] = ()
    """Where the elements of a CAD or `.geo` file are smaller."""
    refine_gauges: bool = True
    """Whether they are smaller around its stress gauges too."""
    order: Annotated[int, Field(ge=1, le=2)] = 2
    """1 for linear elements, 2 for quadratic."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.box is None) == (self.file is None):
            raise ValueError("needs either `box` or `file`, and not both.")
        if self.box and (self.size or self.refine):
            key = "a `size`" if self.size else "`refine`"
            raise ValueError(f"has {key}, which is for CAD files. A box takes `cells`.")
        return self
