"""Every way to show a thing. Users' labels stay text in all of them."""
