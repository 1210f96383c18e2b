"""The language of forms: its words, the tree that a form is stated into, and passes over it."""
