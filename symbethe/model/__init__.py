"""Sites, cells, parameters and symmetry: the one model that every solver takes. Reads no text."""
