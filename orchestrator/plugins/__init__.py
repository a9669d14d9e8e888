"""The seams through which kinds, features, media and actions join netrig."""
