"""One detection method to a package: arrays in, arrays out."""
