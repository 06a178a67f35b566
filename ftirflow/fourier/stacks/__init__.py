"""Many interferograms of one `Settings` at once: the fused path of batches, series and images."""
