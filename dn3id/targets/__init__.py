"""What is predicted. A target knows its labels, their names, its chance level and its metrics."""
