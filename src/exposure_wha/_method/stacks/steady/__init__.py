"""Learns the change of exposure between two frames from the pixels that show the same in both.

Remote sensing calls such pixels pseudo-invariant features. Here they are the steady ones.

Read `grid`, `patches` and `sketch` for what is kept of a frame. Then `comparison`, `shift`,
`moments` and `link_fit` tell how two frames give a `link`, and `linking` which frames are linked.
"""
