"""Reports that give a band and not a number: reading its label, and the scheme it is from."""
