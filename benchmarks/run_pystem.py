"""Run pySTEM with its default settings, under an interpreter that has it: run_pystem.py IMAGE.tif LABELS.npy"""

import sys

import numpy as np
import tifffile
from pystem.stemsegmentation import segmentationSTEM

np.save(sys.argv[2], segmentationSTEM().perform_clustering(tifffile.imread(sys.argv[1]).astype(np.float32)))
