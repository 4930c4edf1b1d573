"""Small corner-point grids whose geometry is known, written as GRDECL by code that shares nothing with the package."""

import numpy as np
import pandas as pd


def grdecl_text(x, y, corner_depth, shape, lean=0.0, active=None):
    """``x`` and ``y`` are the pillars' at z = 0, as (j + 1, i + 1). They move east by ``lean`` for each unit of z.

    ``corner_depth(k, j, i, dk, dj, di)`` gives the depth of a corner.
    """
    layers, rows, columns = shape
    pillars = np.stack([x, y, 0 * x, x + 4000 * lean, y, 4000 + 0 * x], axis=-1)
    k, dk, j, dj, i, di = np.indices((layers, 2, rows, 2, columns, 2))
    sections = {
        "COORD": pillars,
        "ZCORN": corner_depth(k, j, i, dk, dj, di),
        "ACTNUM": np.ones(shape, int) if active is None else active.astype(int),
    }
    head = f"GRIDUNIT\n'METRES' /\nSPECGRID\n{columns} {rows} {layers} 1 F /\n"
    return head + "".join(
        f"{name}\n" + "\n".join(map(str, values.ravel())) + "\n/\n" for name, values in sections.items()
    )


def faulted_text(widths=(50.0,) * 8, thickness=(2.0,) * 5, rows=6, angle=0.0, lean=0.0, active=None, handedness=1):
    """A dipping slab, thrown down by 30 m from column 4 on. ``angle`` turns i anticlockwise from east."""
    places = np.append(0, np.cumsum(widths)) + 50j * handedness * np.arange(rows + 1)[:, None]
    places = 1000 + 2000j + places * np.exp(1j * np.radians(angle))
    tops = np.append(0, np.cumsum(thickness))

    def depth(k, j, i, dk, dj, di):
        return 1500 + tops[k + dk] + 3.0 * (j + dj) + 30.0 * (i >= 4)

    return grdecl_text(places.real, places.imag, depth, (len(thickness), rows, len(widths)), lean, active)


def centres(grid, cells):
    """Wells at the centres of some cells (k, j, i), with no column that names those."""
    index = tuple(np.transpose(cells))
    return pd.DataFrame({axis: grid[axis].values[index] for axis in "xyz"})
