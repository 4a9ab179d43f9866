"""The soil: profiles, one ground model between them, and the motion that its columns carry up."""
