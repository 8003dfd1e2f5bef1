"""Run the examples, and keep their pictures in docs/images: ``python docs/draw_gallery.py``.

Name some examples, such as ``portfolio``, to redraw only those.
"""

import io
import runpy
import sys
from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

DOCS = Path(__file__).resolve().parent


def save(name, dpi):
    drawn = io.BytesIO()
    plt.savefig(drawn, dpi=dpi)
    # A palette makes the file a third of the size.
    picture = Image.open(drawn).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)
    picture.save(DOCS / "images" / f"{name}.png", optimize=True)


if __name__ == "__main__":
    plt.switch_backend("agg")
    plt.show = lambda: None
    examples = DOCS.parent / "examples"
    for name in sys.argv[1:] or sorted(path.stem for path in examples.glob("*.py")):
        runpy.run_path(str(examples / f"{name}.py"), run_name="__main__")
        if name == "mcneil_frey_backtest":
            save("readme", dpi=130)
        else:
            save(name, dpi=90)
        plt.close("all")
