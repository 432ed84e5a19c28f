"""A firm's most profitable offer prices (Ruiz and Conejo 2009)."""
