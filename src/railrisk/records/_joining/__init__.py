"""From a railroad's own files to a segment table."""
