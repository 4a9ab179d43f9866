"""Pipe networks from drawings, GIS files, CityGML and EPANET."""
