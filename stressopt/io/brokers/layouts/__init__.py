"""One module a broker. Each recognises its own export, and gives the rows as a `Statement`."""
