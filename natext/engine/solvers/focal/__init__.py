"""Evidence as masses on intervals: data, random and fuzzy sets, p-boxes and precise distributions."""
