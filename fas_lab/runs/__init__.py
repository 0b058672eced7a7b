"""One training and the folder that it is kept in."""
