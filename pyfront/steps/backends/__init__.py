"""The recognisers that the steps train and decode with, behind one interface."""
