"""Studies of whether the intervals, probabilities and errors mean what they say."""
