"""From any file to typed tables, whichever format they belong to: archives, text, sheets, cells and times."""
