"""Tell what a structure can do from what only a wire can, and take the latter out."""
