"""Whether an effect survives the other models that the data allow."""
