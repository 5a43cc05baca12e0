"""What methods of several kinds share: the domain, the incumbent and the cuts."""
