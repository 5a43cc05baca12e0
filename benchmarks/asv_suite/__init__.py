"""The suite that asv discovers. The scripts beside this folder are no part of it."""
