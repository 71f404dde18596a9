"""One search of one model: posting it, compiling its annotation, and drawing its solutions."""
