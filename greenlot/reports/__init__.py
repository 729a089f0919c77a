"""Terminal output, figures and HTML pages."""
