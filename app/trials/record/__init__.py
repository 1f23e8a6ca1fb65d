"""The events of a trial, and the state that they leave."""
