"""Single laws, and composites of a body and a tail with a free threshold."""
