"""Parts that the proximal bundle methods share."""
