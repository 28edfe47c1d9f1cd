"""A laboratory's shot records, and the state fitted to them."""
