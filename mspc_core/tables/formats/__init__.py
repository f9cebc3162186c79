"""From a file's bytes to its raw cells, with a module or two for each format."""
