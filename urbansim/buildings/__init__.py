"""The buildings: inventory, then model, then response, then damage."""
