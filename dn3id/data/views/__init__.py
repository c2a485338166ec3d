"""Dataset, Thinker and Session: selections of the table's rows, and ways to split and convert them."""
