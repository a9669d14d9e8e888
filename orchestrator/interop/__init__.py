"""Other tools' topologies, read into labs and written from them."""
