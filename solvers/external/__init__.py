"""A solver in any language, over a protocol on its standard input and output."""
