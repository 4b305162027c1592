"""The parts of pages, which the console and the report share."""
