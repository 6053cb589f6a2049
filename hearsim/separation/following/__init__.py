"""Separation that follows movement: find where the talkers are, and learn filters for them within a second."""
