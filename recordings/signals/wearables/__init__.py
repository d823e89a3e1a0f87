"""A reader per maker of wearables."""
