"""Reading and preprocessing each recording once, and the cache that keeps the result."""
