"""The compiled inner loops of the master problems. An edit to any file here compiles all anew."""
