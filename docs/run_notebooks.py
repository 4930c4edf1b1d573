"""Run the notebooks of examples/ and store their outputs in them, for the manual to show.

python docs/run_notebooks.py                                # all of them
python docs/run_notebooks.py examples/facies_in_3d.ipynb    # only those named
"""

import base64
import hashlib
import io
import os
import sys
import tempfile
from pathlib import Path

import nbclient
import nbformat
from PIL import Image

EXAMPLES = Path(__file__).parents[1] / "examples"
# A figure 11 inches wide then fills a page of the manual.
DOTS_PER_INCH = 80


def code_cells(notebook: nbformat.NotebookNode) -> list[nbformat.NotebookNode]:
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def code_digest(notebook: nbformat.NotebookNode) -> str:
    """Stored beside the outputs, so that a test can tell when the code has changed since they were made."""
    code = "\n".join(cell.source for cell in code_cells(notebook))
    return hashlib.sha256(code.encode()).hexdigest()[:16]


def execute(notebook: nbformat.NotebookNode) -> None:
    """Fill in the outputs. The notebook runs in an empty folder, so the files that it writes are thrown away."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "matplotlibrc").write_text(f"figure.dpi: {DOTS_PER_INCH}\n")
        environment = dict(os.environ)
        environment.pop("MPLBACKEND", None)
        environment["IPYTHONDIR"] = folder  # none of the user's own settings
        environment["DASK_XGEOSTAT__PROGRESS"] = "False"  # no progress lines, and no notice of compiling
        client = nbclient.NotebookClient(
            notebook, timeout=600, record_timing=False, coalesce_streams=True, resources={"metadata": {"path": folder}}
        )
        # With no folders to search, the kernel is that of this Python, and not one that the user has installed.
        client.km = client.create_kernel_manager()
        client.km.kernel_spec_manager.kernel_dirs = []
        client.execute(env=environment)


def with_palette(encoded_png: str) -> str:
    """The same picture in 256 colours, which takes about a third of the space."""
    picture = Image.open(io.BytesIO(base64.b64decode(encoded_png))).convert("RGB")
    smaller = io.BytesIO()
    picture.quantize(256, method=Image.Quantize.MAXCOVERAGE, kmeans=1).save(smaller, "PNG", optimize=True)
    return base64.b64encode(smaller.getvalue()).decode()


def store_outputs(path: Path) -> None:
    notebook = nbformat.read(path, as_version=4)
    execute(notebook)
    for cell in code_cells(notebook):
        for output in cell.outputs:
            if "image/png" in output.get("data", {}):
                output.data["image/png"] = with_palette(output.data["image/png"])
    notebook.metadata.language_info = {"name": "python"}  # without this machine's versions
    notebook.metadata.code_digest = code_digest(notebook)
    nbformat.write(notebook, path)


if __name__ == "__main__":
    for path in [Path(name) for name in sys.argv[1:]] or sorted(EXAMPLES.glob("*.ipynb")):
        print(f"Running {path.name}", flush=True)
        store_outputs(path)
