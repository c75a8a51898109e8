"""What `TracerModel` needs around Mesa: guards against changes that it cannot follow, whole steps, and the grid."""
