"""The pages: HTML and SVG made on the server, and one small script that keeps them live."""
