"""Changes that apply to any problem: other units, and synthetic oracle errors."""
