"""The names of the files that are read."""

MRC_SUFFIXES = (".mrc", ".mrcs", ".st", ".ali", ".rec")
TIA_SUFFIXES = (".ser", ".emi")
GATAN_SUFFIXES = (".dm3", ".dm4")
HDF5_SUFFIXES = (".emd", ".hspy", ".hdf5", ".h5")
IMAGE_SUFFIXES = (
    *(".tif", ".tiff", ".btf", ".png", ".jpg", ".jpeg", ".bmp", ".npy"),
    *(*MRC_SUFFIXES, *TIA_SUFFIXES, *GATAN_SUFFIXES, *HDF5_SUFFIXES),
)
ROI_SUFFIXES = (".zip", ".roi")
