"""What the frames of a stack are matched to: one frame, an average or a trend."""
