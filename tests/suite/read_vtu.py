"""Compares an export, as meshio reads it, with the run's own files: read_vtu.py RUN EXPORT"""

import sys
from pathlib import Path
from xml.etree import ElementTree

import h5py
import meshio
import numpy as np
from numpy.testing import assert_array_equal


def main(run: Path, export: Path) -> None:
    maps = meshio.read(export / "maps.vtu")
    with h5py.File(run / "fields.h5", "r", locking=False) as fields:
        assert_array_equal(maps.points, fields["mesh/points"][:])
        cells = [set(cell) for block in maps.cells for cell in block.data]
        assert cells == [set(cell) for cell in fields["mesh/cells"][:]]
        for name in ["tag", "fibre"]:
            assert_array_equal(np.concatenate(maps.cell_data[name]), fields[f"mesh/{name}"][:])
        assert_array_equal(maps.point_data["activation"], fields["activation"][:])
        entries = list(ElementTree.parse(export / "frames.pvd").iter("DataSet"))
        assert_array_equal([float(e.attrib["timestep"]) for e in entries], fields["time"][:])
        for frame, entry in enumerate(entries):
            values = meshio.read(export / entry.attrib["file"]).point_data["v"]
            assert_array_equal(values, fields[f"v/{frame}"][:])
    print(sorted({block.type for block in maps.cells}), sorted(maps.point_data))


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
