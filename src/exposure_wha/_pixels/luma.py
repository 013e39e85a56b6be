"""The weights of red, green and blue in a pixel's brightness.

Two standards are in use, and neither can replace the other without changing results.
"""

#: Rec. 709, whose primaries sRGB shares. It serves wherever the brightness is itself a result.
REC_709 = (0.2126, 0.7152, 0.0722)

#: The same in 256ths, so that the luminance of 8 or 16 bits is an exact float32.
REC_709_IN_256THS = (54, 183, 19)

#: Rec. 601, as in JPEG. It serves only inside the fits of 3D LUTs, to tell a change of brightness
#: from one of colour. The constants of those fits were chosen with it.
REC_601 = (0.299, 0.587, 0.114)
