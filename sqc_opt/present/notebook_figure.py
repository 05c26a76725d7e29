"""A figure that a notebook shows exactly once, whether or not pyplot is set up there."""

import io
import sys
from typing import Any

from matplotlib.figure import Figure


class NotebookFigure(Figure):
    def _repr_mimebundle_(self, **_: Any) -> dict[str, bytes]:
        self.savefig(picture := io.BytesIO(), format="png")
        pyplot = sys.modules.get("matplotlib.pyplot")
        if pyplot is not None and "inline" in pyplot.get_backend():
            pyplot.close(self)  # or the end of the cell would show it again
        return {"image/png": picture.getvalue()}
