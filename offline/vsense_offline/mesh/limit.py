"""The largest mesh that vsense takes, so that a slip in a size is refused before it fills the memory."""

from vsense.errors import InputError

MAX_DOFS = 3_000_000


class TooLarge(InputError):
    """`size` tells the mesh's size and the limit, and `remedy` what to change in the structure file."""

    def __init__(self, dofs: float, remedy: str, *, estimated: bool = False) -> None:
        count = f"{float(f'{dofs:.2g}') if estimated else dofs:,.0f}" if dofs < 1e15 else f"{dofs:.2g}"
        self.size = f"{'about ' * estimated}{count} DOFs, and the limit is {MAX_DOFS:,}"
        super().__init__(f"makes {self.size}. {remedy}")
