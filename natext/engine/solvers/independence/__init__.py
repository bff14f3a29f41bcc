"""Independence and irrelevance, as rows added to a linear natural extension."""
