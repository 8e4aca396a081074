"""Reads a run's results with h5py: python read_results.py results/paced"""

import json
import sys
from pathlib import Path

import h5py
import numpy as np


def main(folder: Path) -> None:
    with h5py.File(folder / "fields.h5", "r", locking=False) as fields:
        points = fields["mesh/points"][:]  # nodes x 3, in cm
        activation = fields["activation"][:]  # in ms; NaN where it never happened
        times = fields["time"][:]  # NaN for a frame that is not yet written
        frames = np.flatnonzero(np.isfinite(times))
        peak = max(np.nanmax(fields[f"v/{frame}"][:]) for frame in frames)
    last = np.nanargmax(activation)
    print(f"{len(points)} nodes, {len(frames)} frames, v up to {peak:.1f} mV")
    print(f"last activation: {activation[last]:.2f} ms at x = {points[last, 0]:.2f} cm")

    if (folder / "beats.h5").exists():
        with h5py.File(folder / "beats.h5", "r", locking=False) as beats:
            for beat in range(beats.attrs["beats"]):
                apd = np.nanmedian(beats[f"apd/{beat}"][:])
                print(f"beat {beat + 1}: median APD {apd:.1f} ms")

    for name, probe in json.loads((folder / "summary.json").read_text())["probes"].items():
        print(f"{name} activates at {probe['activations_ms']} ms")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
