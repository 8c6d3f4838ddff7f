"""One module for each command. Heavy imports stay inside the functions, so that `mse --help` is quick."""
