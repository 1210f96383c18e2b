"""Problems, methods and solutions of any equation."""
