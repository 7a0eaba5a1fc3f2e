"""From a table as a laboratory or an agency exports it to one row for each measurement."""
