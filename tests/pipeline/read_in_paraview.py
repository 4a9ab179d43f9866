"""Run by pvpython: print, as JSON, what ParaView finds in a run's files."""

import json
import sys

from paraview import servermanager, simple


def describe(reader, time=None):
    reader.UpdatePipeline(time)
    surface = servermanager.Fetch(reader)
    faces, buildings = surface.GetCellData(), {}
    for face in range(surface.GetNumberOfCells()):
        values = {faces.GetArrayName(n): faces.GetArray(n).GetTuple1(face) for n in range(faces.GetNumberOfArrays())}
        cell = surface.GetCell(face)
        if cell.GetNumberOfPoints() == 3:
            # A roof triangle.
            building = buildings.setdefault(int(values["row"]), {**values, "area": 0})
            building["area"] += cell.ComputeArea()
            building["corner"] = surface.GetPoint(cell.GetPointId(0))
            if moved := surface.GetPointData().GetArray("displacement_m"):
                building["moved"] = moved.GetTuple3(cell.GetPointId(0))
    return [buildings[row] for row in sorted(buildings)]


sway = simple.OpenDataFile(f"{sys.argv[1]}/sway.pvd")
found = {
    "static": describe(simple.OpenDataFile(f"{sys.argv[1]}/buildings.pvtp")),
    "times": list(sway.TimestepValues),
    "frames": [describe(sway, time) for time in sway.TimestepValues],
}
print(json.dumps(found))
