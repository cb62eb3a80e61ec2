"""The identification methods of the theses, each as a plain function."""
