"""Networks and results as drawings, maps and reports. Users' labels stay text in all of them."""
