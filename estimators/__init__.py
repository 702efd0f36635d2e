"""A passage gets a class, and a class gives the strain where no gauge remains."""
