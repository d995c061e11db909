"""Reading and writing files: tables, logs, LIBSVM files and pictures. `nclearn.io` is its front."""
