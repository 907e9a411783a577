"""Lines and numbers of text files, as people really save them."""
