"""What the user is told of faults that files of several formats can have."""

SHORTER_THAN_HEADER = "it is cut off: it is shorter than its header says"
IS_ANIMATION = "it is an animation; export its frames as single images"
