"""Methods that answer a problem themselves."""
