"""From a few records to the source and the layers, and from those to the motion everywhere."""
