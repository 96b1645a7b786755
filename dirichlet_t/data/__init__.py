"""Reading and checking tables, standardising them, and simulating them."""
