"""NUTS on the tuned program, through stanli or CmdStan."""
