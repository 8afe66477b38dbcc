"""The names of the files that are written."""

DEFAULT_KINDS = ("labels", "overlay", "modes", "regions", "report")
EXTRA_KINDS = ("html", "rois", "orientation")
# What each command may write after an image's name. Its report comes last, and marks the result as finished.
ENDINGS = {
    "segment": (
        ".labels.tif",
        ".classes.tif",
        ".overlay.png",
        ".modes.tif",
        ".regions.csv",
        ".boundaries.csv",
        ".particles.tif",
        ".particles.csv",
        ".orientation.png",
        ".html",
        ".thumbnail.jpg",
        ".rois.zip",
        ".report.json",
    ),
    "modes": (".magnitudes.tif", ".contact-sheet.png", ".singular-values.png", ".eigenvalues.png", ".modes.json"),
    "series": (".series.png", ".series.csv", ".series.json"),
}
