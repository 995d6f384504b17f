"""Tables: one reader, one writer, and the work that runs on their rows."""
