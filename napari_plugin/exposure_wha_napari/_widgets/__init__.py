"""The dock widgets.

`panel.Panel` is the base of all three. `tiles` derives from it directly, and `exposure` and
`stack` through `matching.MatchingPanel`. They are built from the pieces in `parts`.
"""
