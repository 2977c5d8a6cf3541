"""Other libraries, and our earlier releases, as the studies call them."""
