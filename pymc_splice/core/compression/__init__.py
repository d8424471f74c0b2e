"""Many claims as a few weighted stand-ins, so that the cost of a sum does not grow with them.

`rows` holds the claims with their counts, and `terms` adds equal ones up into a likelihood's
terms. `panels` and `intervals` compress those for the laws that are smooth in log x, and `bins`
for the mixed Erlang, whose narrow components call for many small bins.
"""
