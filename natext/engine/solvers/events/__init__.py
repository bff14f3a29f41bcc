"""Questions about yes/no variables, answered without listing their states."""
