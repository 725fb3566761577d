"""One reader per file format, each giving the same ranged, lazy Recording."""
