"""What the examples share: they save their plots to the folder named on the command line, or to this one."""

import sys
from pathlib import Path

from matplotlib import pyplot


def save(ax, name):
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
    folder.mkdir(parents=True, exist_ok=True)
    ax.figure.savefig(folder / f"{name}.png", dpi=120)
    pyplot.close(ax.figure)


def show(heading, *results):
    print(f"\n=== {heading} ===\n")
    print(*results, sep="\n\n")
