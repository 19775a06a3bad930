"""The learner for predictions: each agent's model is the fleet's, plus as much of its own as its rows have earned."""
