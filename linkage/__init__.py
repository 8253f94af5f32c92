"""Records in, counts or links out, and the order of each method's steps.

`reading`, `standardising` and `preparing` turn files into coded records. `comparing` and `counting`
turn pairs of those into patterns. The methods are `auto`, `two_class` and `linking`, and
`simulation` makes lists to try them on.
"""
