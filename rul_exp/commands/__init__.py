"""One module for each verb of the command line, each with `main(args)`."""
