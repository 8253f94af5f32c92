"""The engine that runs stages in this process, and the cache that lets a rerun skip them."""
