"""What a study is: all that the author of one needs."""
