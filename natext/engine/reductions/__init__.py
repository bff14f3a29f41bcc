"""Methods that restate a problem as others, and hand those back to the routes."""
