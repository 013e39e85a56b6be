"""Images that are read, counted and written a part at a time, in any format.

A region is a box within an image, and a part is the picture of one. A chunk is the least that a
file reads without waste, such as a tile. A window is as many whole chunks as suit memory.
"""
