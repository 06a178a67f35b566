"""Raw ADC shots: the lab's run folders, npy files and binary streams."""
