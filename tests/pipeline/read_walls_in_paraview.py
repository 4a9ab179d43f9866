"""Run by pvpython: print, as JSON, points of a wall as ParaView tessellates it, and its peak strain."""

import json
import sys

from paraview import servermanager, simple

reader = simple.OpenDataFile(sys.argv[1])
fine = servermanager.Fetch(
    simple.Tessellate(Input=reader, OutputDimension=2, ChordError=1e-4, MaximumNumberofSubdivisions=2)
)
points = [fine.GetPoint(n) for n in range(0, fine.GetNumberOfPoints(), 7)]
print(json.dumps({"points": points, "strain": reader.PointData["peak_strain"].GetRange()}))
