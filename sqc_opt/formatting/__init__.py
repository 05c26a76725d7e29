"""Tables and their cells as text, HTML, CSV and LaTeX. Nothing here knows the model."""
