"""The OME-XML of a TIFF, which may describe several images in several files.

Each Image element has one Pixels element, whose TiffData elements say which pages hold its
planes. A UUID element inside one names another file. A file with a BinaryOnly element only
points to the file that holds the XML, which is a TIFF or a companion of plain XML.
"""
