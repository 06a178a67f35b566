"""Images: which files make one, and where its pixels lie in them."""
