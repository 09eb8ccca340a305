"""The sections of the report: which tables and figures it has, and the words around them."""
