"""The optimizer, which proposes settings and picks the best. It knows of no file or process."""
