"""One round: a problem in, a checked plan out."""
