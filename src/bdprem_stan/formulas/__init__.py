"""lme4-style formulas: text to a tree, the tree to terms, and terms to matrices."""
