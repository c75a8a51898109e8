"""The paper's claims, each as a simulation, a numeric verdict and a figure."""
