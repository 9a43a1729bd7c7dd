"""The `Model`: a design, a prior and a family, checked against each other."""
