"""Peak fitting for real spectra: a layer above the search for components."""
