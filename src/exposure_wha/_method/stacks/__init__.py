"""What the frames of a stack are matched to: frames, averages, keyframes, or a smooth course."""
