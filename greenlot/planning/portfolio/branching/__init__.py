"""Branch and price: one search for caps, rival offers and shared deliveries.

A node's bound comes from prices on what is shared (`pricing`), and a linear program over the plans
found so far sets those prices (`master`). Where it mixes two plans, the node is split between them.
"""
