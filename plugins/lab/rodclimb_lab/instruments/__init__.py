"""Read a rheometer's export: from its headings to steps, curves and one sample."""
