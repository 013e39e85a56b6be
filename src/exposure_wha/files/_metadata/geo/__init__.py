"""What GDAL keeps in and beside a raster."""
