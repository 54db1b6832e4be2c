"""From the rows of a lab's file to tables with headings."""
