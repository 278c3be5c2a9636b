"""The formats of cell files, each from its text to a cell or a model."""
