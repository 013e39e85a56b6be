"""Plain values and pure functions, from the histograms of two images to a transform of pixels.

`histogram` counts each channel, and `curves` fits a curve to two such counts. `estimate` puts the
curves together as a `transform`, of which `colour` has further kinds. `stacks` does so for frames.

A *sample* is one channel of one pixel, and a *level* is a value that samples have. The *source* is
the image whose levels are mapped. WHA is weighted histogram averaging.
"""
