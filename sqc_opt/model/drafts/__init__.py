"""From named columns or attributes to a network. Every way of reading one ends here.

So files, data frames and networkx graphs share their names, their numbers and their notices.
"""
