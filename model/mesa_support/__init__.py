"""What the models need around Mesa: guards against changes, whole steps and rows, and the grid."""
