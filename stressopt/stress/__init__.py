"""The questions that stressopt answers about a book, and their results."""
