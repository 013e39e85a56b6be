"""A reader and a writer for each format of single images, each as a row named FORMAT."""
