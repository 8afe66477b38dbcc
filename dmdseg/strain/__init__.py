"""In: the working image, its regions and their waves. Out: maps of strain and rotation within each crystal."""
