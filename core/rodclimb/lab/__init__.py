"""Read a lab's files: from rows to tables to measurements."""
