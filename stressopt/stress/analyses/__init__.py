"""What else can be asked about a book: one module or folder an analysis."""
