"""From two histograms to one channel's curve, by weighted histogram averaging."""
