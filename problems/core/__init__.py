"""The interfaces of problems, oracles and simple terms, with the errors and checks they share."""
