"""A laboratory's own files: npz, MATLAB or HDF5, with arrays that the setup file names."""
