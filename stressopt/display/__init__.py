"""How a result explains itself: one description, shown as text or as HTML."""
