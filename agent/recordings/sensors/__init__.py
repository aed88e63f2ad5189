"""Files with a row for each sensor and time, read as if each sensor had a column."""
