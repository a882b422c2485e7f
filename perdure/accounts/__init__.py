"""Users, organizations, and the keys and tokens that stand for them."""
