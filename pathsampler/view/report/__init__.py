"""A result as one web page. `page` puts together what the other modules make."""
