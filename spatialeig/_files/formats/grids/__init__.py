"""Gridded data: NetCDF, xarray and GeoTIFF.

Takes a file's bytes or an xarray object. Gives a `Table` with a row per cell or station that holds
data, and with the axes and the CRS that the file declares.
"""
