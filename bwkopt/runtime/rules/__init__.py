"""Hold every decision to the rules on prices and shelves, and to the floors on rounds."""
